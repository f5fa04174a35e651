"""The first hour of a case as a sub-problem, with no master behind it."""

import numpy as np

from htuc.case.defaults import complete
from htuc.case.labels import positions
from htuc.nlp.backends import choose
from htuc.nlp.grids import Grids
from htuc.nlp.hourly import Hour
from htuc.nlp.problem import Settings
from htuc.nlp.program import Watched

PRICE_LEVEL = 25.0
"""Per MWh: the sub-problem's prices are multiples of it."""
SETTINGS = Settings(choose(None))


def first_hour(case, place=0):
    """The grids, and the optimal power flow with every unit on."""
    grids, case = Grids.from_case(complete(case)), complete(case).isel(hour=place)
    base, nothing = case.attrs["base_mva"], np.zeros(case.sizes["unit"])
    lower, upper = (
        np.r_[case[f"p_{end}"], case[f"q_{end}"]].clip(-1e4, 1e4) / base for end in ("min", "max")
    )
    return grids, Hour(
        switching=grids.switching(np.array([place])),
        load=(case.p_load.values + 1j * case.q_load.values) / base,
        bus=np.tile(positions(case, "unit_bus"), 2),
        direction=np.repeat([1, 1j], len(nothing)),
        lower=lower,
        upper=upper,
        cost=np.r_[case.cost_linear, nothing] / PRICE_LEVEL,
        quadratic=np.r_[case.cost_quadratic, nothing] * base / PRICE_LEVEL,
        start=(lower + upper) / 2,
        penalty=100.0,
        elastic=np.arange(grids.buses),
        watched=Watched.all(grids),
    )


def net_injection(hour, output):
    """What these outputs leave over at each bus."""
    net = -hour.load
    np.add.at(net, hour.bus, hour.direction * output)
    return net


def priced(cut, injection):
    return (cut.certificate.price.conj() @ injection).real


def value(hour, found):
    """The sub-problem's objective."""
    return (hour.cost + hour.quadratic * found.output) @ found.output + hour.penalty * found.mismatch
