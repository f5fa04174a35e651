"""The duals of the proven master's LP as labelled data, for `htuc.benders.bound`.

A sum of certificates is a certificate, and proves at least the sum of their intercepts. So the cuts of an
hour are stored as one, and so are a unit's tangents.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from htuc.arrays import Floats
from htuc.benders import planes
from htuc.benders.bound import PLANE_DUAL, PREFIX, TANGENT, bound_of
from htuc.benders.certificates import KEY
from htuc.benders.counts import Counts
from htuc.benders.listing import TIGHT
from htuc.benders.price_cuts.cutting import Kind, Priced
from htuc.benders.price_cuts.outer import Outer
from htuc.benders.security import certificates as security
from htuc.case.labels import label_texts
from htuc.lp.duality import limiting_rows
from htuc.nlp.certificate import Certificate, Cut


@dataclass(frozen=True)
class Duals:
    counts: Counts
    outer: Outer
    priced: Priced

    @cached_property
    def bound(self) -> float:
        return bound_of(self.counts.whole, self.dataset)

    @cached_property
    def dataset(self) -> xr.Dataset:
        """By the units of the case: each has the duals of its count."""
        parts = [self._price_cuts(), self._tight_cuts(), self._security_cuts(), self._planes()]
        parts += [it.to_dataset() for it in (self._tangents(), *self._rules())]
        return xr.merge(parts, join="outer", compat="no_conflicts", fill_value=0, combine_attrs="override")

    def _rules(self) -> list[xr.DataArray]:
        own, duals = self.priced.of(Kind.RULE), np.zeros(len(self.outer.program.rows))
        duals[own.number] = own.duals
        duals = np.append(duals[self.counts.row_of], 0)
        return [
            places.reset_coords(drop=True)
            .copy(data=duals[places.values])
            .drop_attrs()
            .rename(PREFIX + name)
            .assign_attrs(long_name=f"dual of the master's constraint {name}")
            for name, places in self.counts.whole.master.rows.items()
            if duals[places.values].any()
        ]

    def _tangents(self) -> xr.DataArray:
        """The mean point of several tangents gives one that lies above their mean."""
        outer, own = self.outer, self.priced.of(Kind.TANGENT)
        points = np.zeros(outer.p.shape)
        points[outer.curved] = -(own.duals @ own.rows.matrix)[outer.p[outer.curved]] / (2 * outer.curvature)
        whole = self.counts.whole.master.columns["p"].reset_coords(drop=True).drop_attrs()
        meaning = "the output, in MW, at which a tangent stands in for the quadratic cost"
        return whole.copy(data=points[self.counts.count_of]).rename(TANGENT).assign_attrs(long_name=meaning)

    def _price_cuts(self) -> xr.Dataset:
        cuts, own, problem = self.outer.cuts, self.priced.of(Kind.CUT), self.outer.problem
        weights = own.duals / cuts.size[own.number] / problem.step
        summed = cuts.store.summed(
            sparse.csc_array((weights, (own.hour, own.number)), (problem.hours, len(cuts)))
        )
        return summed.drop_vars(["intercept", KEY])

    def _tight_cuts(self) -> xr.Dataset:
        """Each by itself, since the planes over their charges would not add up."""
        cuts, own, problem = self.outer.cuts, self.priced.of(Kind.TIGHT), self.outer.problem
        weights = own.duals / cuts.tight.size[own.number] / (problem.step * problem.price_level)
        found = (cuts.tight.found[at] for at in own.number)
        listed = [
            it._replace(cut=_sum([it.cut], weight[None])) for it, weight in zip(found, weights, strict=True)
        ]
        return TIGHT.to_dataset(cuts.certificates.tight, listed)

    def _security_cuts(self) -> xr.Dataset:
        own, problem = self.priced.of(Kind.SECURITY), self.outer.problem
        if self.outer.guard is None:
            return xr.Dataset()
        cuts = self.outer.guard.cuts
        pairs = cuts.pairs(own.number, own.hour)
        weights = own.duals / cuts.size[own.number] / (problem.step * problem.price_level)
        summed = [
            security.SecurityCut(0, pair, _sum([cuts.found[it].cut for it in own.number[at]], weights[at]))
            for pair, at in ((pair, pairs == pair) for pair in np.unique(pairs).tolist())
        ]
        return security.to_dataset(problem.case, self.outer.cuts.certificates, summed)

    def _planes(self) -> xr.Dataset:
        """Those with a dual, and the seeds that limit a column. A count's is repeated for each unit."""
        outer, problem, own = self.outer, self.outer.problem, self.priced.of(Kind.SEED, Kind.BLOCK)
        if not (surfaces := [it for block in problem.blocks for it in block.surfaces]):
            return xr.Dataset()
        limiting = limiting_rows(outer.program.with_rows(outer.seeds)) - len(outer.program.rows)
        rows = own.rows + outer.seeds[limiting[limiting >= 0]]
        duals = np.pad(own.duals, (0, len(rows) - len(own.rows)))
        every = problem.block_rows(
            lambda it: it.as_rows([s.planes for s in it.surfaces]), outer.program.width
        )
        marks, first = np.unique(every.marks(), return_index=True)
        place = pd.Index(marks).get_indexer(pd.Index(rows.marks()))  # −1 for a row that is no plane
        used = planes.stored(problem.case, surfaces).isel(plane=first[place[place >= 0]])
        used[PLANE_DUAL] = ("plane", duals[place >= 0], {"long_name": "its dual"})
        units = label_texts(self.counts.whole.case["unit"])
        leaders = label_texts(problem.case["unit"])[self.counts.count_of]
        of_unit = used["plane_surface"].isin([it.name for it in surfaces if it.dim == "unit"]).values
        table = pd.DataFrame({"leader": used["plane_element"].values, "of_unit": of_unit}).reset_index()
        table = table.merge(pd.DataFrame({"leader": leaders, "of_unit": True, "unit": units}), how="left")
        used, labels = used.isel(plane=table["index"].to_numpy()), table["unit"].fillna(table["leader"])
        return used.assign(plane_element=used["plane_element"].copy(data=labels.to_numpy(dtype=str)))


def _sum(cuts: list[Cut], weights: Floats) -> Cut:
    parts = zip(*(vars(cut.certificate).values() for cut in cuts), strict=True)
    intercept = float(weights @ [cut.proven_intercept for cut in cuts])
    return Cut(Certificate(*(weights @ np.array(part) for part in parts)), intercept, intercept)
