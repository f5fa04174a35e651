"""Finite limits on reactive power that lose no operating point."""

import numpy as np
import xarray as xr

from htuc.case.features import has, limits_of
from htuc.case.labels import positions
from htuc.case.wording import element
from htuc.errors import UsageError
from htuc.model.master import Master
from htuc.nlp.grids import Grids

Q_MARGIN = 1.0
"""Mvar beyond a bus's reach. A narrowed limit then never binds, so it cannot distort the reactive price."""
LINK_ENDS = {"link_q": "link_from", "link_q_to": "link_to"}


def with_reachable_q(case: xr.Dataset, grids: Grids) -> xr.Dataset:
    """Narrow the range of each unit and link end to what its bus can take, so that q_max · on is no big M.

    A source can give at most what the branches carry away, plus the load, plus what the other sources there
    absorb. Two unlimited ones need not trade more with each other.
    """
    carried = np.max([network.injection_limit() for network in grids.with_all_limits], axis=0)
    reach = grids.base_mva * carried + abs(case["q_load"].values).max(axis=1) + Q_MARGIN
    sources = {"q": (np.array([case["q_min"].values, case["q_max"].values]), positions(case, "unit_bus"))}
    for name, end in LINK_ENDS.items() if has(case, "link") else ():
        sources[name] = limits_of(case, name)[..., None], positions(case, end)
    sizes = {
        name: abs(np.nan_to_num(it, posinf=0, neginf=0)).max(axis=(0, 2)) for name, (it, _) in sources.items()
    }
    reach += sum(np.bincount(bus, sizes[name], grids.buses) for name, (_, bus) in sources.items())
    narrowed = {}
    for name, ((low, high), bus) in sources.items():
        most = (reach[bus] - sizes[name])[:, None]
        for side, limit in (
            ("min", np.maximum(low, np.minimum(-most, high))),
            ("max", np.minimum(high, np.maximum(most, low))),
        ):
            old = case[f"{name}_{side}"]
            narrowed[old.name] = old.copy(data=limit.reshape(old.shape))
    return case.assign(narrowed)


def refuse_unlimited_trade(case: xr.Dataset, master: Master) -> None:
    """The user's algebra on q could ask for just the trade within a bus that narrowing rules out."""
    used = abs(master.program.rows.matrix[master.rows_of(*master.custom_rows)]).sum(axis=0)
    reactive, units = ~master.injections.active, case.sizes["unit"]
    bus = master.injections.bus[reactive]
    steered = ((used != 0) | (master.custom_cost != 0))[master.injections.columns[reactive]].any(axis=1)
    unlimited = np.concatenate(
        [
            np.isinf([case["q_min"].values, case["q_max"].values]).any(axis=(0, 2)),
            *(np.isinf(limits_of(case, name)).any(axis=0) for name in LINK_ENDS if has(case, "link")),
        ]
    )
    for at in np.flatnonzero(unlimited & (np.bincount(bus)[bus] > 1) & np.isin(bus, bus[steered])):
        dim, place, limit = (
            ("unit", at, "q") if at < units else ("link", (at - units) % case.sizes["link"], "link_q")
        )
        raise UsageError(
            f"customize uses q at a bus that {element(case, dim, place)} shares with another unit; "
            f"give that {dim} a finite {limit}_min and {limit}_max"
        )
