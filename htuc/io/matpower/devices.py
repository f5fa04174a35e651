"""MATPOWER's DC lines and interface limits, as links and corridors."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from htuc.arrays import Floats
from htuc.errors import CaseError
from htuc.io.matpower.columns import DC_COLUMNS
from htuc.io.text import listing

_DC = DC_COLUMNS.split()
_LINK = {
    "link_p_min": "PMIN",
    "link_p_max": "PMAX",
    "link_loss": "LOSS1",
    "link_q_min": "QMINF",
    "link_q_max": "QMAXF",
    "link_q_to_min": "QMINT",
    "link_q_to_max": "QMAXT",
}


def with_links(case: xr.Dataset, dcline: Floats, isolated: NDArray[Any], notes: list[str]) -> xr.Dataset:
    """They are DC and their row number. A constant loss is a load at the to end, as it is in MATPOWER."""
    if not dcline.size:
        return case
    _require_table("dcline", dcline, len(_DC), whole=[0, 1], read=[2, *range(9, len(_DC))])
    labels = np.array([f"DC{row + 1}" for row in range(len(dcline))], dtype=object)
    kept = (dcline[:, 2] > 0) & ~np.isin(dcline[:, :2], isolated).any(axis=1)
    labels, left_out, line = labels[kept], labels[~kept], dict(zip(_DC, dcline[kept].T, strict=False))
    for named, what in (
        (left_out, "DC lines that are out of service or at an isolated bus are left out"),
        (
            labels[line["LOSS0"] != 0],
            "the constant loss LOSS0 is added to the load at the to bus of DC lines",
        ),
        (
            labels[(line["LOSS1"] != 0) & (line["PMIN"] < 0)],
            "LOSS1 is lost both ways, where MATPOWER gains it backward",
        ),
    ):
        if len(named):
            notes.append(f"{what}: {listing(named)}")
    if not kept.any():
        return case
    variables = {name: line[column] for name, column in _LINK.items()}
    variables |= {"link_from": line["F_BUS"].astype(np.int64), "link_to": line["T_BUS"].astype(np.int64)}
    lost = (case["bus"].values[:, None] == line["T_BUS"]) @ line["LOSS0"]
    case = case.assign_coords(link=labels).assign(p_load=case["p_load"] + lost)
    return case.assign({name: ("link", values) for name, values in variables.items()})


def with_corridors(case: xr.Dataset, members: Floats, limits: Floats, notes: list[str]) -> xr.Dataset:
    """From if.map and if.lims, while the case has every branch of the file. They keep their numbers."""
    if not limits.size:
        notes += ["if.map is left out: there is no if.lims"] * bool(members.size)
        return case
    _require_table("if.lims", limits, 3, whole=[0], read=[1, 2])
    _require_table("if.map", members, 2, whole=[0, 1], read=[])
    rows, numbers = abs(members[:, 1]).astype(np.intp) - 1, limits[:, 0].astype(np.int64)
    if (wrong := (rows < 0) | (rows >= case.sizes["branch"])).any():
        raise CaseError(
            f"if.map names a branch that does not exist in row {listing(np.flatnonzero(wrong) + 1)}"
        )
    if len(unlimited := np.setdiff1d(members[:, 0].astype(np.int64), numbers)):
        notes.append(f"interfaces that if.lims does not limit are left out: {listing(unlimited)}")
    weight = np.zeros((case.sizes["branch"], len(numbers)))
    np.add.at(weight, rows, np.sign(members[:, 1:2]) * (members[:, :1] == numbers))
    return case.assign_coords(corridor=numbers).assign(
        corridor_weight=(("corridor", "branch"), weight.T),
        corridor_min=("corridor", limits[:, 1]),
        corridor_max=("corridor", limits[:, 2]),
    )


def _require_table(name: str, matrix: Floats, width: int, whole: list[int], read: list[int]) -> None:
    if matrix.shape[1] < width:
        raise CaseError(f"{name} has {matrix.shape[1]} columns, and needs at least {width}")
    numbers = matrix[:, whole]
    for wrong, cause in (
        ((numbers != numbers.round()) | (abs(numbers) > 2**53), "needs whole numbers in its first columns"),
        (np.isnan(matrix[:, read]), "has NaN"),
    ):
        if wrong.any():
            raise CaseError(f"{name} {cause}, in row {listing(np.flatnonzero(wrong.any(axis=1)) + 1)}")
