"""The bound that a result's duals prove for a case, with no optimisation solver.

The master's rows, one cut for each hour, any security cuts and planes, and a tangent to the quadratic cost
all hold for every schedule. So does their sum at any duals. Each intercept is proven here, so whatever the
dataset holds, the figure is true.
"""

import numpy as np
import xarray as xr
from scipy import sparse

from htuc.arrays import Floats, Indices
from htuc.benders import planes
from htuc.benders.audit import proven_again, require_fields
from htuc.benders.certificates import Certificates
from htuc.benders.currents import Devices
from htuc.benders.listing import TIGHT
from htuc.benders.problem import Problem
from htuc.benders.security import certificates as security
from htuc.benders.security.reach import Reach
from htuc.case.checks import ensemble_dim
from htuc.case.labels import places_among
from htuc.errors import UsageError
from htuc.lp.duality import ROUNDING, dual_bound
from htuc.lp.program import Rows
from htuc.nlp.certificate import Certificate, Cut
from htuc.validator.inputs import checked

PREFIX = "dual_"
"""Before the name of a constraint of the master."""
TANGENT, PLANE_DUAL = "tangent_p", "plane_dual"
Priced = tuple[Rows, Floats]
"""Rows over the master's columns, and their duals."""


def check_bound(case: xr.Dataset, duals: xr.Dataset) -> float:
    """A cost that no schedule of this case can undercut, from a result's `duals` and with no solver.

    Rounding is allowed for. On the case that was solved, this is the result's `checked_bound`. Duals that
    were altered, or a case that was, give a bound that is just as true, and may be −inf.
    """
    if not duals.data_vars:
        raise UsageError("the result holds no duals, so its bound cannot be checked")
    if dim := ensemble_dim(case):
        raise UsageError(f"the case is an ensemble along {dim}, and duals prove the bound of a single case")
    case = checked(case)
    with np.errstate(all="ignore"):  # a value that is not finite proves nothing, and needs no warning
        if duals.sizes.get("plane"):
            missed = planes.excess(case, duals).clip(min=0)
            duals = duals.assign(plane_intercept=duals["plane_intercept"] + missed)
        return bound_of(Problem.of(case), duals)


def bound_of(problem: Problem, duals: xr.Dataset) -> float:
    """The same, for duals whose planes are known to hold."""
    master, certificates = problem.master, Certificates(problem.case, problem.grids)
    own = np.zeros(len(master.program.rows) + 1)  # the last takes those of masked rows
    for name, places in master.rows.items():
        own[places.values] = _like(problem, places, duals, PREFIX + name)
    parts = [
        _price_cuts(problem, certificates, duals),
        _security_cuts(problem, certificates, duals),
        _planes(problem, duals),
    ]
    # One more column holds the quadratic cost of all units.
    width = master.program.width + 1
    rows = sum((it.placed(np.arange(width), width) for it, _ in parts), _tangent(problem, duals))
    weights = np.concatenate([own[:-1], [1], *(it for _, it in parts)])
    return dual_bound(master.program.with_columns(np.ones(1)).with_rows(rows), weights)


def _tangent(problem: Problem, duals: xr.Dataset) -> Rows:
    """That column ≥ Σ A·(2·point·p − point²·on)."""
    master, row = problem.master, np.append(np.zeros(problem.master.program.width), 1)
    point, curvature = _like(problem, master.columns["p"], duals, TANGENT), master.quadratic[master["p"]]
    row[master["p"]], row[master["on"]] = -2 * curvature * point, curvature * point**2
    return Rows(sparse.csr_array(row[None]), np.zeros(1), np.full(1, np.inf))


def _price_cuts(problem: Problem, certificates: Certificates, duals: xr.Dataset) -> Priced:
    """The prices of each cut already hold its dual."""
    cuts = duals[[name for name in certificates.fields if name in duals]].expand_dims("iteration")
    cuts["intercept"] = cuts.get("proven_intercept", 0.0)
    require_fields(cuts, problem.case)
    stored = [(it.column, it.cut) for it in certificates.from_dataset(cuts)]
    stored += [(it.step, it.cut) for _, it in TIGHT.from_dataset(certificates.tight, duals)]
    hours, proven, sides = _proven(problem, [it for it in stored if 0 <= it[0] < problem.hours])
    if not proven:
        return Rows.none(problem.master.program.width), np.empty(0)
    matrix, charged = Devices.of(problem).left_sides(proven, hours)
    return _priced(problem, matrix, sides - charged - ROUNDING * abs(charged))


def _security_cuts(problem: Problem, certificates: Certificates, duals: xr.Dataset) -> Priced:
    """Without those of a contingency that the case lacks."""
    stored = security.from_dataset(problem.case, certificates, duals)
    places, proven, sides = _proven(
        problem, [(problem.hours + it.pair, it.cut) for it in stored if it.pair >= 0]
    )
    if not proven:
        return Rows.none(problem.master.program.width), np.empty(0)
    reach, (contingency, hours) = Reach.of(problem), np.divmod(places - problem.hours, problem.hours)
    slopes = problem.master.injections.worth(np.array([it.price for it in proven]), hours)
    return _priced(problem, reach.most_earned(slopes * reach.kept[contingency], hours), sides)


def _proven(problem: Problem, cuts: list[tuple[int, Cut]]) -> tuple[Indices, list[Certificate], Floats]:
    """Those that prove anything on the grid at the place beside them, with their right sides in MW."""
    grids, places, certificates, sides = problem.grids, [], [], []
    for place, cut in cuts:
        if (intercept := proven_again(grids[place], cut)[0]) > -np.inf:
            demand = cut.certificate.price.conj() * problem.load[place % problem.hours]
            sides.append(intercept + demand.real.sum() - ROUNDING * abs(demand).sum())
            places.append(place)
            certificates.append(cut.certificate)
    return np.array(places, dtype=np.intp), certificates, grids.base_mva * np.array(sides)


def _priced(problem: Problem, matrix: sparse.csr_array, sides: Floats) -> Priced:
    return Rows(matrix, sides, np.full(len(sides), np.inf)), np.full(len(sides), problem.step)


def _planes(problem: Problem, duals: xr.Dataset) -> Priced:
    width = problem.master.program.width
    rows, weights = Rows.none(width), np.empty(0)
    if duals.sizes.get("plane", 0) == 0 or duals.sizes["term"] != planes.TERMS:
        return rows, weights
    by_plane = _like(problem, duals["plane_intercept"], duals, PLANE_DUAL)
    for block in problem.blocks:
        found = [planes.claimed(problem.case, duals, surface) for surface in block.surfaces]
        rows += block.as_rows([own for _, own in found]).placed(block.columns, width)
        weights = np.concatenate([weights, *(by_plane[at] for at, _ in found)])
    return rows, weights


def _like(problem: Problem, template: xr.DataArray, duals: xr.Dataset, name: str) -> Floats:
    """A variable by the template's labels, and its hours by position. What it lacks counts as zero."""
    if name not in duals:
        return np.zeros(template.shape)
    if set(duals[name].dims) != set(template.dims) or duals[name].dtype.kind not in "fiu":
        dims = ", ".join(map(str, template.dims))
        raise UsageError(f"{name} of the duals must be numbers by {dims}: the bound cannot be checked")
    values = np.nan_to_num(duals[name].transpose(*template.dims).values.astype(float), posinf=0, neginf=0)
    for axis, dim in enumerate(template.dims):
        if dim == "hour":
            places = problem.case.indexes[dim].get_indexer(template.indexes[dim])
        else:
            places = places_among(template[dim], duals[dim])
        values = np.insert(values, 0, 0, axis).take(
            np.where(places < values.shape[axis], places + 1, 0), axis
        )
    return np.asarray(values)
