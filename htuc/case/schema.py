"""Every variable of a case and of a schedule, declared once.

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

ELEMENTS = ("bus", "branch", "unit", "reservoir")
"""Dimensions that carry the user's labels, in any order."""
SEQUENCES = ("start_tier", "cost_point", "step_before")
"""Dimensions that are read by position."""
KINDS = ("thermal", "hydro", "renewable", "condenser")
ALWAYS_ON_KINDS = ("renewable", "condenser")

USER_PREFIX = "user_"
"""Variables with this prefix are the user's own: kept, and passed to `customize`."""

POWER_TOLERANCE = 0.01
"""The most by which a valid schedule misses a limit in MW, Mvar, MVA, m³/s or degrees."""
VOLTAGE_TOLERANCE = 1e-4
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
    along: str | None = None
    """A second dimension that it may have or lack."""
    type: Literal["number", "flag", "text", "label"] = "number"
    refers_to: str | None = None
    """For a label: the dimension in which it must be found."""
    sign: Literal["any", "non-negative", "positive", "non-zero"] = "any"
    infinite: tuple[float, ...] = ()
    """The infinities that it may take."""
    hydro_only: bool = False
    """Read, and required where it has no default, on hydro units alone."""

    @property
    def dims(self) -> tuple[str, ...]:
        """Its dimensions in a completed case."""
        return (self.on, self.along) if self.along else (self.on,)


_UP, _DOWN = (inf,), (-inf,)
_V = Variable

# fmt: off
VARIABLES = {variable.name: variable for variable in (
    _V("p_load", "bus", "MW", None, "active load", along="hour"),
    _V("q_load", "bus", "Mvar", 0, "reactive load", along="hour"),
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
    _V("rating", "branch", "MVA", inf, "most apparent power at either end", sign="positive", infinite=_UP),
    _V("angle_min", "branch", "degrees", -inf, "lowest from-bus angle minus to-bus angle", infinite=_DOWN),
    _V("angle_max", "branch", "degrees", inf, "highest from-bus angle minus to-bus angle", infinite=_UP),

    _V("kind", "unit", "", None, "thermal, hydro, renewable or condenser; the last two are always on",
       type="text"),
    _V("unit_bus", "unit", "", None, "bus that the unit feeds", type="label", refers_to="bus"),
    _V("p_max", "unit", "MW", None, "most active output while on", along="hour"),
    _V("p_min", "unit", "MW", 0, "least active output while on", along="hour"),
    _V("q_min", "unit", "Mvar", 0, "least reactive output while on", infinite=_DOWN),
    _V("q_max", "unit", "Mvar", 0, "most reactive output while on", infinite=_UP),
    _V("cost_no_load", "unit", "per h", 0, "cost of being on"),
    _V("cost_linear", "unit", "per MWh", 0, "cost of output", along="hour"),
    _V("cost_quadratic", "unit", "per MW²h", 0, "cost of output squared", sign="non-negative"),
    _V("cost_curve_p", "unit", "MW", nan,
       "rising outputs at the corners of a convex piecewise-linear cost; NaN pads unused points",
       along="cost_point"),
    _V("cost_curve", "unit", "per h", nan,
       "cost at each of those corners, paid while on and on top of the other costs; it is the highest of "
       "the lines through neighbouring corners, so the end segments run on", along="cost_point"),
    _V("startup_cost", "unit", "per event", 0, "cost of a start", along="start_tier"),
    _V("startup_lag", "unit", "h", nan,
       "a start pays the last tier whose lag is at most the hours spent off, else the first tier; "
       "NaN pads unused tiers", along="start_tier", sign="non-negative"),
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
    _V("must_run", "unit", "", False, "on in every hour", type="flag"),
    _V("reserve_max", "unit", "MW", inf, "most spinning reserve that the unit offers",
       sign="non-negative", infinite=_UP),

    _V("unit_reservoir", "unit", "", None, "reservoir that a hydro unit draws from; empty on other kinds",
       type="label", refers_to="reservoir", hydro_only=True),
    _V("productivity", "unit", "MW per m³/s", None, "p = productivity × discharge + p_offset × on",
       sign="positive", hydro_only=True),
    _V("p_offset", "unit", "MW", 0, "output at zero discharge while on", hydro_only=True),
    _V("discharge_min", "unit", "m³/s", 0, "least discharge while on", sign="non-negative", hydro_only=True),
    _V("discharge_max", "unit", "m³/s", inf, "most discharge while on",
       sign="non-negative", infinite=_UP, hydro_only=True),

    _V("volume_initial", "reservoir", "hm³", None, "volume before hour one"),
    _V("volume_max", "reservoir", "hm³", None, "most volume", infinite=_UP),
    _V("volume_min", "reservoir", "hm³", 0, "least volume"),
    _V("volume_final", "reservoir", "hm³", nan, "exact volume after the last hour; NaN leaves it free"),
    _V("volume_final_min", "reservoir", "hm³", nan, "least volume after the last hour; NaN leaves it free"),
    _V("inflow", "reservoir", "m³/s", 0, "natural inflow, without releases from upstream", along="hour"),
    _V("spill_max", "reservoir", "m³/s", inf, "most spill", along="hour", sign="non-negative", infinite=_UP),
    _V("outflow_min", "reservoir", "m³/s", 0, "least discharge plus spill", along="hour",
       sign="non-negative"),
    _V("downstream", "reservoir", "", "", "reservoir that receives the outflow; empty for none",
       type="label", refers_to="reservoir"),
    _V("delay", "reservoir", "h", 0,
       "travel time to it; a delay between two whole steps splits the water between them in proportion",
       sign="non-negative"),
    _V("initial_outflow", "reservoir", "m³/s", 0,
       "outflow before hour one; along step_before it runs back from the step before hour one, "
       "and its last value holds for all earlier steps", along="step_before", sign="non-negative"),

    _V("reserve", "hour", "MW", 0, "spinning reserve required", sign="non-negative"),
)}

ORDERED_PAIRS = (
    ("v_min", "v_max"), ("angle_min", "angle_max"), ("p_min", "p_max"), ("q_min", "q_max"),
    ("discharge_min", "discharge_max"), ("volume_min", "volume_max"), ("volume_min", "volume_final"),
    ("volume_final", "volume_max"), ("volume_final_min", "volume_max"), ("volume_final_min", "volume_final"),
)
"""In each pair, the first may not exceed the second."""
# fmt: on


@dataclass(frozen=True)
class Output:
    """One variable of a schedule."""

    name: str
    dims: tuple[str, ...]
    units: str
    meaning: str


OUTPUTS = {
    output.name: output
    for output in (
        Output("on", ("unit", "hour"), "", "whether the unit runs"),
        Output("p", ("unit", "hour"), "MW", "active output"),
        Output("q", ("unit", "hour"), "Mvar", "reactive output"),
        Output("reserve", ("unit", "hour"), "MW", "spinning reserve on offer"),
        Output("discharge", ("unit", "hour"), "m³/s", "water through the turbine; zero on other kinds"),
        Output("vm", ("bus", "hour"), "pu", "voltage magnitude"),
        Output("va", ("bus", "hour"), "degrees", "voltage angle"),
        Output("price", ("bus", "hour"), "per MWh", "cost of more active load, with the commitment fixed"),
        Output("price_q", ("bus", "hour"), "per Mvarh", "cost of more reactive load, likewise"),
        Output("p_from", ("branch", "hour"), "MW", "active power into the from end"),
        Output("q_from", ("branch", "hour"), "Mvar", "reactive power into the from end"),
        Output("p_to", ("branch", "hour"), "MW", "active power into the to end"),
        Output("q_to", ("branch", "hour"), "Mvar", "reactive power into the to end"),
        Output("volume", ("reservoir", "hour"), "hm³", "volume at the end of the step"),
        Output("spill", ("reservoir", "hour"), "m³/s", "water released past the turbines"),
        Output("water_value", ("reservoir", "hour"), "per hm³", "saving from more inflow in that step"),
        Output("in_transit", ("reservoir",), "hm³", "outflow still on its way down after the last hour"),
    )
}
