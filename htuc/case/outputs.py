"""Every variable of a schedule, declared once."""

from dataclasses import dataclass

from htuc.case.schema import LOSSES


@dataclass(frozen=True)
class Output:
    """One variable of a schedule."""

    name: str
    dims: tuple[str, ...]
    units: str
    meaning: str
    needs: tuple[str, ...] = ()
    """If any: a schedule has it only if its case gives a finite value or a label for one of these."""


def _limits(name: str) -> tuple[str, str]:
    return f"{name}_min", f"{name}_max"


_LEVEL, _LINK = ("forebay",), ("link_p_max",)
_SERVICE = ("service_requirement",)
_AFTER = ("contingency", "hour")
OUTPUTS = {
    output.name: output
    for output in (
        Output("on", ("unit", "hour"), "", "whether the unit runs"),
        Output("p", ("unit", "hour"), "MW", "active output"),
        Output("q", ("unit", "hour"), "Mvar", "reactive output"),
        Output("reserve", ("unit", "hour"), "MW", "spinning reserve on offer"),
        Output("discharge", ("unit", "hour"), "m³/s", "water through a turbine or pump; else zero"),
        Output("head", ("unit", "hour"), "m", "net head of a hydro unit below a forebay; else NaN", _LEVEL),
        Output("vm", ("bus", "hour"), "pu", "voltage magnitude"),
        Output("va", ("bus", "hour"), "degrees", "voltage angle"),
        Output("price", ("bus", "hour"), "per MWh", "cost of more active load, with the commitment fixed"),
        Output("price_q", ("bus", "hour"), "per Mvarh", "cost of more reactive load, likewise"),
        Output("p_from", ("branch", "hour"), "MW", "active power into the from end"),
        Output("q_from", ("branch", "hour"), "Mvar", "reactive power into the from end"),
        Output("p_to", ("branch", "hour"), "MW", "active power into the to end"),
        Output("q_to", ("branch", "hour"), "Mvar", "reactive power into the to end"),
        Output("volume", ("reservoir", "hour"), "hm³", "volume at the end of the step"),
        Output("level", ("reservoir", "hour"), "m", "the forebay at that volume; NaN without one", _LEVEL),
        Output("spill", ("reservoir", "hour"), "m³/s", "water released past the turbines"),
        Output("water_value", ("reservoir", "hour"), "per hm³", "saving from more inflow in that step"),
        Output("in_transit", ("reservoir",), "hm³", "outflow still on its way down after the last hour"),
        Output(
            "energy", ("unit", "hour"), "MWh", "stored at the end of the step; else zero", ("energy_max",)
        ),
        Output("shed", ("bus", "hour"), "MW", "active load that is not served", ("shed_cost",)),
        Output("service_offer", ("unit", "service", "hour"), "MW", "what a unit holds ready", _SERVICE),
        Output("service_price", ("service", "hour"), "per MWh", "cost of a higher requirement", _SERVICE),
        Output("tap", ("branch", "hour"), "ratio", "the tap that is set", _limits("tap")),
        Output("shift", ("branch", "hour"), "degrees", "the phase shift that is set", _limits("shift")),
        Output("shunt_b", ("bus", "hour"), "Mvar", "the shunt that is set, at 1 pu", _limits("shunt_b")),
        Output("link_p", ("link", "hour"), "MW", "what the sending end takes; negative from link_to", _LINK),
        Output("link_q_from", ("link", "hour"), "Mvar", "reactive power that the from end injects", _LINK),
        Output("link_q_to", ("link", "hour"), "Mvar", "reactive power that the to end injects", _LINK),
        Output("secure_p", ("unit", *_AFTER), "MW", "active output after the contingency", LOSSES),
        Output("secure_q", ("unit", *_AFTER), "Mvar", "reactive output after it", LOSSES),
        Output("secure_vm", ("bus", *_AFTER), "pu", "voltage magnitude after it", LOSSES),
        Output("secure_va", ("bus", *_AFTER), "degrees", "voltage angle after it", LOSSES),
        Output(
            "secure_price",
            _AFTER,
            "per MWh",
            "the most that it adds to a bus's price; 0 unless it binds",
            LOSSES,
        ),
    )
}
SECURE_STATE = {name: f"secure_{name}" for name in ("p", "q", "vm", "va")}
HEIGHTS = ("head", "level")
"""Outputs that are NaN where there is no forebay."""
