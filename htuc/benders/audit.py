"""Prove the stored cuts of a result again, from their certificates and with no optimisation solver."""

from collections.abc import Iterator
from dataclasses import astuple, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from htuc.benders import planes
from htuc.benders.certificates import FIELDS, Certificates, foreign_labels
from htuc.benders.listing import TIGHT
from htuc.benders.security import certificates as security
from htuc.case.labels import label_texts
from htuc.errors import UsageError
from htuc.nlp.certificate import Cut, current_limits, proven_intercept
from htuc.nlp.grids import Grids
from htuc.nlp.limits import Limits
from htuc.nlp.network import Network
from htuc.validator.inputs import checked
from htuc.validator.table import COLUMNS

SLACK = 1e-12
"""How far a stated intercept may exceed the one proven here, as a share of the size of the proof's terms.

The file holds other units and another order than the solve, so the two round differently.
"""


def count_certificates(cuts: xr.Dataset) -> int:
    """How many cuts and planes `audit` checks. Those of the method strong-cuts claim no proof."""
    return _count_price_cuts(cuts) + sum(
        int(cuts.sizes.get(dim, 0)) for dim in ("plane", security.DIM, TIGHT.dim)
    )


def _count_price_cuts(cuts: xr.Dataset) -> int:
    if "proven_intercept" not in cuts:
        return 0
    stated = cuts["proven_intercept"].notnull()
    return int((stated | cuts["intercept"].notnull() if "intercept" in cuts else stated).sum())


def audit(case: xr.Dataset, cuts: xr.Dataset) -> pd.DataFrame:
    """A row, in the validator's columns, for each cut or plane that claims more than can be proven."""
    rows = list(planes.unproven(checked(case), cuts)) if cuts.sizes.get("plane") else []
    if _count_price_cuts(cuts):
        case = checked(case)
        require_fields(cuts, case)
        grids, hours = Grids.from_case(case), case.sizes["hour"]
        with np.errstate(all="ignore"):  # a value that is not finite becomes a row, not a warning
            stored = Certificates(case, grids).from_dataset(cuts)
        for row, column, own_hour, cut in stored:
            network = grids[column % hours if own_hour is None else own_hour]
            if excess := network.base_mva * _unproven(network, cut):
                iteration, hour = cuts["iteration"].values[row], cuts["hour"].to_index()[column]
                side = "over" if np.isfinite(excess) else ""
                rows.append(("proven_intercept", f"iteration {iteration}", hour, excess, "per h", side))
    if cuts.sizes.get(TIGHT.dim):
        rows += _unproven_tight(checked(case), cuts)
    if cuts.sizes.get(security.DIM):
        rows += _unproven_security(checked(case), cuts)
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype({"size": float})


def _unproven_tight(case: xr.Dataset, cuts: xr.Dataset) -> Iterator[tuple[Any, ...]]:
    _require_same_network(cuts, case)
    grids, hours = Grids.from_case(case), case.indexes["hour"]
    with np.errstate(all="ignore"):
        found = TIGHT.from_dataset(Certificates(case, grids).tight, cuts)
    for stored, (iteration, step, cut) in found:
        if excess := grids.base_mva * _unproven(
            grids[max(step, 0) if stored.hour is None else stored.hour], cut
        ):
            hour, side = None if step < 0 else hours[step], "over" * bool(excess < np.inf)
            yield "tight_proven_intercept", f"iteration {iteration}", hour, excess, "per h", side


def _unproven_security(case: xr.Dataset, cuts: xr.Dataset) -> Iterator[tuple[Any, ...]]:
    """The bound rests on each contingency of the cuts, so one that the case lacks fails too."""
    _require_same_network(cuts, case)
    grids, hours = Grids.from_case(case), case.indexes["hour"]
    with np.errstate(all="ignore"):
        stored = security.from_dataset(case, Certificates(case, grids), cuts)
    for iteration, pair, cut in stored:
        excess = np.inf if pair < 0 else grids.base_mva * _unproven(grids[len(hours) + pair], cut)
        if excess:
            hour, side = None if pair < 0 else hours[pair % len(hours)], "over" * bool(excess < np.inf)
            yield "security_proven_intercept", f"iteration {iteration}", hour, excess, "per h", side


def _unproven(network: Network, cut: Cut) -> float:
    """By how much the stated intercept is too high: zero if it holds, infinite if that cannot be told."""
    stated, (proven, allowed) = cut.proven_intercept, proven_again(network, cut)
    if not stated < np.inf or np.isnan(allowed):
        return np.inf
    return 0.0 if stated <= proven or stated - proven <= allowed < np.inf else stated - proven


def proven_again(network: Network, cut: Cut) -> tuple[float, float]:
    """The intercept that its certificate proves, and by how much rounding lets the stated one exceed that."""
    certificate, stated = cut.certificate, cut.proven_intercept
    if not all(np.isfinite(part).all() for part in astuple(certificate)):
        return -np.inf, np.nan
    across = abs(network.y_self) + abs(network.y_mutual)
    admittance = network.gather @ across + abs(network.y_shunt) + 1
    with np.errstate(all="ignore"):
        current = abs(certificate.current_price) * (1 + current_limits(network)[0] * across**2)
        size = abs(certificate.price).max() * admittance
        size = size + network.gather @ (current + np.roll(current, network.ends // 2))
        limits, size = Limits.of(network), size[network.host]
        if certificate.is_tight:
            size = size + abs(certificate.bus_current_price) * admittance @ abs(network.admittance)
        held = abs(certificate.limit_price) @ abs(limits.matrix)
        size = size + np.bincount(np.r_[limits.first, limits.second], np.tile(held, 2), network.nodes)
        allowed = SLACK * (size @ network.v_max**2 + abs(stated))
        proven = proven_intercept(network, certificate)
        if stated - proven > allowed:
            # Rounding can tip a barely definite matrix over. Any lower d is a valid certificate too.
            lowered = replace(certificate, voltage_price=certificate.voltage_price - SLACK / 2 * size)
            proven = max(proven, proven_intercept(network, lowered))
    return proven, allowed


def require_fields(cuts: xr.Dataset, case: xr.Dataset) -> None:
    for name, (dims, _) in FIELDS.items():
        needed = ("iteration", "hour", *dims)
        if name not in cuts or set(cuts[name].dims) != set(needed) or cuts[name].dtype.kind not in "fiu":
            raise UsageError(f"the cuts lack {name}, numbers by {', '.join(needed)}: they cannot be verified")
    if sorted(label_texts(cuts["end"])) != ["from", "to"]:
        raise UsageError("the cuts' dimension end must hold from and to: they cannot be verified")
    _require_same_network(cuts, case)


def _require_same_network(cuts: xr.Dataset, case: xr.Dataset) -> None:
    if odd := foreign_labels(cuts, case):
        raise UsageError(f"the cuts belong to another network: they and the case differ in {odd}")
