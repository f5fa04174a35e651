"""`htuc.with_contingencies`."""

from collections import Counter
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from htuc.arrays import Flags
from htuc.case.checks import check_case
from htuc.case.contingencies import Loss, with_losses
from htuc.case.defaults import complete
from htuc.case.features import has
from htuc.case.labels import label_texts, positions
from htuc.case.structure import extra_dims
from htuc.case.topology import islands
from htuc.errors import UsageError
from htuc.io.contingencies.files import READERS
from htuc.io.read import read_case
from htuc.notices import keep_notes, logged

KINDS = {"branches": ("branch",), "units": ("unit",), "all": ("branch", "unit", "link")}


def with_contingencies(case: Any, which: str | PathLike[str] = "all", *, strict: bool = False) -> xr.Dataset:
    """The case with further contingencies, after any that it has.

    Args:
        case: Anything that `read_case` takes.
        which: "branches", "units" or "all", which adds the links: every single loss that leaves the grid's
            islands as they are. Or a PSS/E .con file, or a MATPOWER .m file with a change table.
        strict: Raise `CaseError` in place of any notice.

    What is not listed, such as a branch whose loss would split the grid, is announced as `CaseWarning`, and
    kept in the attribute `import_notes`.
    """
    with logged(strict):
        dataset, notes = read_case(case), list[str]()
        if isinstance(which, str) and which in KINDS:
            losses = list(_single_losses(dataset, KINDS[which], notes))
        elif isinstance(which, str | PathLike) and (read := READERS.get(Path(which).suffix.lower())):
            losses = read(Path(which).expanduser(), dataset, notes)
        else:
            raise UsageError(f"contingencies are {', '.join(KINDS)}, or a .con or .m file; not {which!r}")
        notes += [f"{which} gives no contingency"] * (not losses)
        dataset = keep_notes(with_losses(dataset, losses), notes)
        check_case(dataset)
    return dataset


def _single_losses(case: xr.Dataset, dims: tuple[str, ...], notes: list[str]) -> Iterator[Loss]:
    """A label that two kinds of element share gets its kind in front."""
    members = extra_dims(case)
    in_service = case.get("in_service", xr.DataArray(True)).fillna(1).astype(bool)
    completed = complete(case.isel(dict.fromkeys(members, 0)))
    labels = {dim: label_texts(case[dim]) for dim in dims if has(completed, dim)}
    uses = Counter(label for own in labels.values() for label in own)
    for dim, own in labels.items():
        if dim == "branch":
            closed = (
                in_service.broadcast_like(case["r"]).transpose(..., "branch").values.reshape(-1, len(own))
            )
            splitting = _splitting(completed, np.unique(closed, axis=0))
            if splitting.any():
                named = ", ".join(own[splitting])
                notes.append(
                    f"the loss of these branches would split the grid, so is no contingency: {named}"
                )
            own = own[~splitting]
        yield from (Loss(f"lose {dim + ' ' if uses[it] > 1 else ''}{it}", **{dim: it}) for it in own.tolist())


def _splitting(case: xr.Dataset, topologies: Flags) -> Flags:
    """By branch: whether its loss makes another island in one of these sets of branches in service."""
    buses, ends = case.sizes["bus"], np.array([positions(case, "from_bus"), positions(case, "to_bus")])
    found = np.zeros(ends.shape[1], dtype=bool)
    for closed in topologies:
        count = islands(buses, ends[:, closed]).max()
        for branch in np.flatnonzero(closed & ~found):
            found[branch] = islands(buses, ends[:, closed & (np.arange(len(closed)) != branch)]).max() > count
    return found
