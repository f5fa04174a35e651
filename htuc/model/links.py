"""DC links: what each end gives to its bus."""

import xarray as xr
from linopy import Model

from htuc.case.features import limits_of
from htuc.model.injections import Port
from htuc.model.losses import both_ways

PORTS = (
    Port("link_gives_from", "link_from", 1),
    Port("link_gives_to", "link_to", 1),
    Port("link_q_from", "link_from", 1j),
    Port("link_q_to", "link_to", 1j),
)


def link_p_limits(model: Model, case: xr.Dataset) -> None:
    """The sending end takes |link_p|, and the other gets (1 − link_loss) of it."""
    least, most, loss = case.link_p_min, case.link_p_max, case.link_loss
    flow = model.add_variables(least, most, name="link_p")
    lost_back = loss * both_ways(model, "link", flow, least, most, loss > 0)
    for end, share, ends in (("from", -1, (-most, -least)), ("to", 1 - loss, (least, most))):
        name, (lower, upper) = f"link_gives_{end}", (limit - limit.clip(min=0) * loss for limit in ends)
        given = model.add_variables(lower, upper, name=name)
        model.add_constraints(given - share * flow + lost_back, "=", 0, name=name)


def link_q_limits(model: Model, case: xr.Dataset) -> None:
    """Each end's reactive power is free within its limits, which are finite by now."""
    for end, name in (("from", "link_q"), ("to", "link_q_to")):
        least, most = (case.link_loss.copy(data=limit) for limit in limits_of(case, name))
        model.add_variables(least, most, coords=model["link_p"].coords, name=f"link_q_{end}")
