"""Every variable of a case, declared once. Those of a schedule are in `outputs`.

Defaults, checks, netCDF metadata and the reference page all derive from these tables.
"""

from dataclasses import dataclass
from math import inf, nan
from typing import Literal

FORMAT_VERSION = 1
VALID = ("optimal", "feasible")
"""The statuses of a result with a schedule."""
BASE_MVA = 100.0
HM3_PER_M3S_HOUR = 0.0036
MW_PER_M3S_METRE = 0.00981

ELEMENTS = ("bus", "branch", "unit", "reservoir")
"""Dimensions that carry the user's labels, in any order."""
LATER_ELEMENTS = ("link", "service", "corridor", "group", "contingency")
"""More of them. Each name is the user's own until a variable of the schema lies on it."""
DEGREES = ("degree", "discharge_degree", "head_degree")
"""The powers of a polynomial, from the constant upward. One that lacks its dimension is a constant in it."""
FIRST_SEQUENCES = ("start_tier", "cost_point", "step_before")
SEQUENCES = (*FIRST_SEQUENCES, *DEGREES, "zone", "future_cut")
"""Dimensions that are read by position."""
KINDS = ("thermal", "hydro", "pump", "renewable", "condenser", "storage")
ALWAYS_ON_KINDS = ("renewable", "condenser", "storage")
RESERVE_KINDS = ("thermal", "hydro")
WATER_KINDS = ("hydro", "pump")

USER_PREFIX = "user_"
"""Variables with this prefix are the user's own: kept, and passed to `customize`."""

POWER_TOLERANCE = 0.01
"""The most by which a valid schedule misses a limit in MW, Mvar, MVA, MWh, m³/s, m or degrees."""
VOLTAGE_TOLERANCE = 1e-4
"""The same in pu, and for the ratio of a tap."""
VOLUME_TOLERANCE = POWER_TOLERANCE * HM3_PER_M3S_HOUR

SIZE_LIMITS = {
    "bus": 200_000,
    "branch": 400_000,
    "unit": 100_000,
    "reservoir": 10_000,
    "hour": 110_000,
    "start_tier": 100,
    "cost_point": 1_000,
    "step_before": 110_000,
    **dict.fromkeys(DEGREES, 12),
    "zone": 1_000,
    "future_cut": 100_000,
}
MAX_VALUES = 200_000_000
"""The most values in one variable of a case, once it is spread over the hours."""


@dataclass(frozen=True)
class Variable:
    """One input of a case."""

    name: str
    on: str
    """The dimension that it always has."""
    units: str
    default: float | str | None
    """None where it is required."""
    meaning: str
    along: tuple[str, ...] = ()
    """Further dimensions that it may have or lack."""
    type: Literal["number", "flag", "text", "label"] = "number"
    refers_to: str | None = None
    """For a label: the dimension in which it must be found."""
    sign: Literal["any", "non-negative", "positive", "non-zero"] = "any"
    most: float = inf
    infinite: tuple[float, ...] = ()
    """The infinities that it may take."""
    kinds: tuple[str, ...] = ()
    """If any: it is read, and required where it has no default, on these kinds of unit alone."""
    choices: tuple[str, ...] = ()
    """If any: the texts that it may hold."""

    @property
    def dims(self) -> tuple[str, ...]:
        """Its dimensions in a completed case."""
        return (self.on, *self.along)


_UP, _DOWN = (inf,), (-inf,)
_T, _CURVE, _HYDRO = ("hour",), ("discharge_degree", "head_degree"), ("hydro",)
_V = Variable

# fmt: off
_FIRST = (
    _V("p_load", "bus", "MW", None, "active load", along=_T),
    _V("q_load", "bus", "Mvar", 0, "reactive load", along=_T),
    _V("v_min", "bus", "pu", None, "lowest voltage magnitude", sign="non-negative"),
    _V("v_max", "bus", "pu", None, "highest voltage magnitude", sign="positive"),
    _V("shunt_g", "bus", "MW", 0, "active power that the shunt consumes at 1 pu"),
    _V("shunt_b", "bus", "Mvar", 0, "reactive power that the shunt injects at 1 pu"),

    _V("from_bus", "branch", "", None, "bus at the from end", type="label", refers_to="bus"),
    _V("to_bus", "branch", "", None, "bus at the to end", type="label", refers_to="bus"),
    _V("r", "branch", "pu", None, "series resistance"),
    _V("x", "branch", "pu", None, "series reactance"),
    _V("b", "branch", "pu", 0, "total charging susceptance"),
    _V("tap", "branch", "ratio", 1, "turns ratio at the from end", sign="positive"),
    _V("shift", "branch", "degrees", 0, "phase shift at the from end"),
    _V("rating", "branch", "MVA", inf, "most apparent power at either end", along=_T,
       sign="positive", infinite=_UP),
    _V("angle_min", "branch", "degrees", -inf, "lowest from-bus angle minus to-bus angle", infinite=_DOWN),
    _V("angle_max", "branch", "degrees", inf, "highest from-bus angle minus to-bus angle", infinite=_UP),

    _V("kind", "unit", "", None,
       "thermal, hydro, pump, renewable, condenser or storage; the last three are on whenever available",
       type="text", choices=KINDS),
    _V("unit_bus", "unit", "", None, "bus that the unit feeds", type="label", refers_to="bus"),
    _V("p_max", "unit", "MW", None, "most active output while on; 0 with a positive p_min is an outage",
       along=_T),
    _V("p_min", "unit", "MW", 0, "least active output while on", along=_T),
    _V("q_min", "unit", "Mvar", 0, "least reactive output while on", along=_T, infinite=_DOWN),
    _V("q_max", "unit", "Mvar", 0, "most reactive output while on", along=_T, infinite=_UP),
    _V("cost_no_load", "unit", "per h", 0, "cost of being on"),
    _V("cost_linear", "unit", "per MWh", 0, "cost of output", along=_T),
    _V("cost_quadratic", "unit", "per MW²h", 0, "cost of output squared", sign="non-negative"),
    _V("cost_curve_p", "unit", "MW", nan,
       "rising outputs at the corners of a convex piecewise-linear cost; NaN pads unused points",
       along=("cost_point",)),
    _V("cost_curve", "unit", "per h", nan,
       "cost at each of those corners, paid while on and on top of the other costs; it is the highest of "
       "the lines through neighbouring corners, so the end segments run on", along=("cost_point",)),
    _V("startup_cost", "unit", "per event", 0, "cost of a start", along=("start_tier",)),
    _V("startup_lag", "unit", "h", nan,
       "a start pays the last tier whose lag is at most the hours spent off, else the first tier; "
       "NaN pads unused tiers", along=("start_tier",), sign="non-negative"),
    _V("shutdown_cost", "unit", "per event", 0, "cost of a stop"),
    _V("min_up", "unit", "h", 1, "shortest run, counted from before hour one", sign="non-negative"),
    _V("min_down", "unit", "h", 1, "shortest stop, counted from before hour one", sign="non-negative"),
    _V("ramp_up", "unit", "MW/h", inf, "fastest rise between two steps that are both on",
       sign="non-negative", infinite=_UP),
    _V("ramp_down", "unit", "MW/h", inf, "fastest fall between two steps that are both on",
       sign="non-negative", infinite=_UP),
    _V("startup_ramp", "unit", "MW", inf, "most output in the first step on",
       sign="non-negative", infinite=_UP),
    _V("shutdown_ramp", "unit", "MW", inf, "most output in the last step on",
       sign="non-negative", infinite=_UP),
    _V("initial_hours", "unit", "h", inf, "hours spent on (+) or off (−) before hour one",
       sign="non-zero", infinite=_UP + _DOWN),
    _V("initial_p", "unit", "MW", nan, "output before hour one; NaN leaves hour one free of ramps"),
    _V("must_run", "unit", "", False, "on whenever available", along=_T, type="flag"),
    _V("reserve_max", "unit", "MW", inf, "most spinning reserve that the unit offers",
       sign="non-negative", infinite=_UP),

    _V("unit_reservoir", "unit", "", None,
       "reservoir that a hydro unit draws from, or that a pump fills; empty on other kinds",
       type="label", refers_to="reservoir", kinds=WATER_KINDS),
    _V("productivity", "unit", "MW per m³/s", nan,
       "p = productivity × discharge + p_offset × on; on a pump, p = −productivity × discharge",
       sign="non-negative", kinds=WATER_KINDS),
    _V("p_offset", "unit", "MW", 0, "output at zero discharge while on; goes with productivity",
       kinds=_HYDRO),
    _V("discharge_min", "unit", "m³/s", 0, "least discharge while on", sign="non-negative",
       kinds=WATER_KINDS),
    _V("discharge_max", "unit", "m³/s", inf, "most discharge while on",
       sign="non-negative", infinite=_UP, kinds=WATER_KINDS),

    _V("volume_initial", "reservoir", "hm³", None, "volume before hour one"),
    _V("volume_max", "reservoir", "hm³", None, "most volume", along=_T, infinite=_UP),
    _V("volume_min", "reservoir", "hm³", 0, "least volume", along=_T),
    _V("volume_final", "reservoir", "hm³", nan, "exact volume after the last hour; NaN leaves it free"),
    _V("volume_final_min", "reservoir", "hm³", nan, "least volume after the last hour; NaN leaves it free"),
    _V("inflow", "reservoir", "m³/s", 0, "natural inflow, without releases from upstream", along=_T),
    _V("spill_max", "reservoir", "m³/s", inf, "most spill", along=_T, sign="non-negative", infinite=_UP),
    _V("outflow_min", "reservoir", "m³/s", 0, "least discharge plus spill", along=_T,
       sign="non-negative"),
    _V("downstream", "reservoir", "", "", "reservoir that receives the outflow; empty for none",
       type="label", refers_to="reservoir"),
    _V("delay", "reservoir", "h", 0,
       "travel time to it; a delay between two whole steps splits the water between them in proportion",
       sign="non-negative"),
    _V("initial_outflow", "reservoir", "m³/s", 0,
       "outflow before hour one; along step_before it runs back from the step before hour one, "
       "and its last value holds for all earlier steps", along=("step_before",), sign="non-negative"),

    _V("reserve", "hour", "MW", 0, "spinning reserve required", sign="non-negative"),
)
_RIVERS = (
    _V("forebay", "reservoir", "m", nan,
       "water level, a polynomial in the volume at the end of the step", along=("degree",)),
    _V("tailrace", "reservoir", "m", 0,
       "level below the plant, a polynomial in the reservoir's discharge plus spill", along=("degree",)),
    _V("tailrace_spill", "reservoir", "", True, "false leaves spill out of that sum", type="flag"),
    _V("outflow_max", "reservoir", "m³/s", inf, "most discharge plus spill", along=_T,
       sign="non-negative", infinite=_UP),
    _V("outflow_ramp", "reservoir", "m³/s per h", inf, "fastest change of outflow between steps, either way",
       sign="non-negative", infinite=_UP),
    _V("outflow_before", "reservoir", "m³/s", nan,
       "outflow from which hour one ramps; NaN leaves hour one free of ramps", sign="non-negative"),
    _V("spill_to", "reservoir", "", "", "reservoir that receives the spill; empty for downstream",
       type="label", refers_to="reservoir"),
    _V("spill_delay", "reservoir", "h", nan, "travel time of the spill; NaN for delay", sign="non-negative"),
    _V("initial_spill", "reservoir", "m³/s", 0, "the part of initial_outflow that took the spillway's route",
       along=("step_before",), sign="non-negative"),

    _V("head_loss", "unit", "m per (m³/s)²", 0,
       "net head = forebay − tailrace − head_loss × its own discharge²", sign="non-negative", kinds=_HYDRO),
    _V("head_min", "unit", "m", -inf, "least net head while on", infinite=_DOWN, kinds=_HYDRO),
    _V("head_max", "unit", "m", inf, "most net head while on", infinite=_UP, kinds=_HYDRO),
    _V("efficiency", "unit", "ratio", nan,
       "η, a polynomial in discharge and net head: p = 0.00981 × η × net head × discharge",
       along=_CURVE, kinds=_HYDRO),
    _V("production", "unit", "MW", nan, "p while on, a polynomial in discharge and net head",
       along=_CURVE, kinds=_HYDRO),
    _V("pump_source", "unit", "", "",
       "reservoir that a pump draws from, with no delay; empty for an unlimited source",
       type="label", refers_to="reservoir", kinds=("pump",)),
    _V("forbidden_discharge_from", "unit", "m³/s", nan,
       "while on, discharge may not lie strictly between this and the next; NaN pads unused zones",
       along=("zone",), kinds=WATER_KINDS),
    _V("forbidden_discharge_to", "unit", "m³/s", nan, "upper end of that zone",
       along=("zone",), kinds=WATER_KINDS),

    _V("forbidden_p_from", "unit", "MW", nan,
       "while on, p may not lie strictly between this and the next; NaN pads unused zones", along=("zone",)),
    _V("forbidden_p_to", "unit", "MW", nan, "upper end of that zone", along=("zone",)),
    _V("exclusive_group", "unit", "", "", "at most one unit of a group is on in a step; empty for none",
       type="text"),

    _V("future_water_value", "reservoir", "per hm³", 0,
       "slope of a cut of the future cost: F(v) = max over cuts of (future_cost − Σ future_water_value × v)",
       along=("future_cut",)),
    _V("future_cost", "future_cut", "money", nan, "constant of that cut; a lone cut needs none"),
)
_STORAGE = ("storage",)
_UNITS = (
    _V("available", "unit", "", True,
       "false keeps the unit off, whatever must_run, min_up and shutdown_ramp say; the stop is paid",
       along=_T, type="flag"),
    _V("valve_amplitude", "unit", "per h", 0,
       "adds abs(valve_amplitude × sin(valve_frequency × (p − p_min))) to the cost while on"),
    _V("valve_frequency", "unit", "rad/MW", 0, "frequency of that ripple"),

    _V("energy_max", "unit", "MWh", None, "most stored energy", kinds=_STORAGE),
    _V("energy_initial", "unit", "MWh", None, "stored energy before hour one", kinds=_STORAGE),
    _V("energy_min", "unit", "MWh", 0, "least stored energy", kinds=_STORAGE),
    _V("energy_final_min", "unit", "MWh", nan, "least energy after the last hour; NaN leaves it free",
       kinds=_STORAGE),
    _V("efficiency_in", "unit", "ratio", 1, "share of the power taken that is stored",
       sign="positive", most=1, kinds=_STORAGE),
    _V("efficiency_out", "unit", "ratio", 1, "share of the energy released that is given as power",
       sign="positive", most=1, kinds=_STORAGE),

    _V("shed_cost", "bus", "per MWh", inf,
       "price at which positive load may be left unserved; reactive load falls in proportion",
       along=_T, infinite=_UP),

    _V("service_direction", "service", "", "up", "up or down", type="text", choices=("up", "down")),
    _V("service_requirement", "service", "MW", 0, "least sum of the offers", along=_T, sign="non-negative"),
    _V("service_max", "service", "MW", 0, "most that a unit offers while on", along=("unit",),
       sign="non-negative", infinite=_UP),
    _V("service_cost", "service", "per MWh", 0, "price of that offer", along=("unit",)),

    _V("group_weight", "group", "", 0, "weight of a unit in the group's sums", along=("unit",)),
    _V("group_p_min", "group", "MW", -inf, "least Σ group_weight × p", along=_T, infinite=_DOWN),
    _V("group_p_max", "group", "MW", inf, "most of that sum", along=_T, infinite=_UP),
    _V("group_discharge_min", "group", "m³/s", -inf, "least Σ group_weight × discharge", along=_T,
       infinite=_DOWN),
    _V("group_discharge_max", "group", "m³/s", inf, "most of that sum", along=_T, infinite=_UP),

    _V("spill_min", "reservoir", "m³/s", 0, "least spill", along=_T, sign="non-negative"),
    _V("outflow_ramp_up", "reservoir", "m³/s per h", inf, "fastest rise of outflow; outflow_ramp holds too",
       along=_T, sign="non-negative", infinite=_UP),
    _V("outflow_ramp_down", "reservoir", "m³/s per h", inf, "fastest fall of outflow; likewise",
       along=_T, sign="non-negative", infinite=_UP),
)
_GRID = (
    _V("in_service", "branch", "", True, "false takes the branch out", along=_T, type="flag"),
    _V("tap_min", "branch", "ratio", nan, "lowest tap that may be chosen; NaN for tap", sign="positive"),
    _V("tap_max", "branch", "ratio", nan, "highest one; NaN for tap", sign="positive"),
    _V("tap_step", "branch", "ratio", 0, "positions are tap_min + k × tap_step; 0 is continuous",
       sign="non-negative"),
    _V("shift_min", "branch", "degrees", nan, "lowest phase shift that may be chosen; NaN for shift"),
    _V("shift_max", "branch", "degrees", nan, "highest one; NaN for shift"),
    _V("shunt_b_min", "bus", "Mvar", nan, "lowest shunt_b that may be chosen; NaN for shunt_b"),
    _V("shunt_b_max", "bus", "Mvar", nan, "highest one; NaN for shunt_b"),
    _V("shunt_b_step", "bus", "Mvar", 0, "positions are shunt_b_min + k × shunt_b_step; 0 is continuous",
       sign="non-negative"),

    _V("link_from", "link", "", None, "bus at the from end", type="label", refers_to="bus"),
    _V("link_to", "link", "", None, "bus at the to end", type="label", refers_to="bus"),
    _V("link_p_max", "link", "MW", None, "most that the sending end takes", along=_T),
    _V("link_p_min", "link", "MW", 0, "least; a negative flow is sent from link_to", along=_T),
    _V("link_loss", "link", "ratio", 0, "share of it that the other end does not get",
       sign="non-negative", most=1),
    _V("link_q_min", "link", "Mvar", 0, "least reactive power that each end injects", infinite=_DOWN),
    _V("link_q_max", "link", "Mvar", 0, "most reactive power that each end injects", infinite=_UP),
    _V("link_q_to_min", "link", "Mvar", nan, "the to end's own least; NaN for link_q_min", infinite=_DOWN),
    _V("link_q_to_max", "link", "Mvar", nan, "the to end's own most; NaN for link_q_max", infinite=_UP),

    _V("corridor_weight", "corridor", "", 0, "weight of a branch in the corridor", along=("branch",)),
    _V("corridor_min", "corridor", "MW", -inf, "least Σ corridor_weight × p_from", along=_T, infinite=_DOWN),
    _V("corridor_max", "corridor", "MW", inf, "most of that sum", along=_T, infinite=_UP),
)
_SECURITY = (
    *(
        _V(f"lost_{dim}", "contingency", "", "", f"{dim} that fails, if any", type="label", refers_to=dim)
        for dim in ("branch", "unit", "link")
    ),
    _V("rating_emergency", "branch", "MVA", nan, "rating after a contingency; NaN for rating",
       sign="positive", infinite=_UP),
    _V("v_min_emergency", "bus", "pu", nan, "v_min after a contingency; NaN for v_min", sign="non-negative"),
    _V("v_max_emergency", "bus", "pu", nan, "v_max after a contingency; NaN for v_max", sign="positive"),
    _V("redispatch_max", "unit", "MW", nan,
       "how far a running unit may move after a contingency, either way; NaN for ramp_up / 6",
       sign="non-negative", infinite=_UP),
)
_UNCERTAINTY = (
    _V("held_off", "unit", "", False, "off by decision, so its stop keeps min_up and shutdown_ramp",
       along=_T, type="flag"),
    _V("fast_start", "unit", "", nan,
       "committed once the future is known; NaN for true on hydro units and pumps, else false", type="flag"),
)
_DEVICES = (*_UNITS, *_GRID, *_SECURITY, *_UNCERTAINTY)
VARIABLES = {variable.name: variable for variable in (*_FIRST, *_RIVERS, *_DEVICES)}
PROBABILITY = "probability"
"""The one variable along the members of an ensemble."""
LOSSES = ("lost_branch", "lost_unit", "lost_link")
FIRST_NAMES = frozenset(variable.name for variable in _FIRST)
"""A variable that misspells one of these is an error. Any other unknown one gets a warning."""
DEVICE_NAMES = frozenset(variable.name for variable in _DEVICES)
"""All but the first and those of rivers."""
ONCE_FIXED = ("volume_min", "volume_max", "must_run", "q_min", "q_max", "rating")
"""These once lacked `hour`, and `customize` gets them without it unless they vary."""
CONTROLS = ("tap", "shift", "shunt_b")
"""What a schedule may choose in each step, between the limits `_min` and `_max`."""
FALLBACKS = {f"{name}_{end}": name for name in CONTROLS for end in ("min", "max")}
FALLBACKS |= {"link_q_to_min": "link_q_min", "link_q_to_max": "link_q_max"}
FALLBACKS |= {"v_min_emergency": "v_min", "v_max_emergency": "v_max"}
"""Where one of these is NaN, the other variable's value holds."""

ORDERED_PAIRS = (
    ("v_min", "v_max"), ("angle_min", "angle_max"), ("p_min", "p_max"), ("q_min", "q_max"),
    ("discharge_min", "discharge_max"), ("volume_min", "volume_max"), ("volume_min", "volume_final"),
    ("volume_final", "volume_max"), ("volume_final_min", "volume_max"), ("volume_final_min", "volume_final"),
    ("outflow_min", "outflow_max"), ("head_min", "head_max"), ("initial_spill", "initial_outflow"),
    ("forbidden_p_from", "forbidden_p_to"), ("forbidden_discharge_from", "forbidden_discharge_to"),
    ("spill_min", "spill_max"), ("spill_min", "outflow_max"),
    ("energy_min", "energy_max"), ("energy_final_min", "energy_max"),
    *((f"{name}_min", f"{name}_max") for name in (*CONTROLS, "link_p", "link_q", "link_q_to", "corridor")),
    ("group_p_min", "group_p_max"), ("group_discharge_min", "group_discharge_max"),
    ("v_min_emergency", "v_max_emergency"),
)
"""In each pair, the first may not exceed the second. A final volume meets the last step's limits."""
# fmt: on
