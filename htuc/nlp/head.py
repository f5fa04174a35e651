"""The block of plants whose head matters: their true equations, and proven planes round them."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from htuc.arrays import Flags, Floats, Indices
from htuc.case.curves import head_matters, of_plant, output_polynomials
from htuc.case.labels import positions
from htuc.case.schema import MW_PER_M3S_METRE, POWER_TOLERANCE
from htuc.lp.program import Rows
from htuc.nlp.head_surfaces import surfaces
from htuc.nlp.monomials import Monomials, Term, tabled
from htuc.nlp.surface import Planes, Surface
from htuc.polynomial import horner

BY_UNIT = ("p", "on", "discharge", "water_power", "net_head")
BY_PLANT = ("gross_head", "plant_power", "turbined", "outflow", "spill", "volume")
SEEDS = {1: (0.05, 0.35, 0.65, 0.95), -1: (0.5,)}
"""Where along the range of discharge the first planes lie: above the surface, and below it."""
SEED_ACCURACY = 1e-3
"""As a share of a typical unit."""
NUDGE = 1e-3
"""A discharge, or a share of a unit, that is next to nothing."""


class Head(Monomials):
    """For a count of n running units that share their discharge q evenly:

    gross_head = forebay(volume) − tailrace(outflow),   water_power = 0.00981 · gross_head · q,
    net_head / n = gross_head − head_loss · (q / n)²,   p / n = production(q / n, net_head / n).
    """

    name = "head"

    def __init__(self, case: xr.Dataset, columns: Mapping[str, Any]) -> None:
        self._case, plants = case, head_matters(case)
        units = of_plant(case, plants)
        chosen = dict.fromkeys(BY_UNIT, units) | dict.fromkeys(BY_PLANT, plants)
        self.columns = np.concatenate([columns[name].values[kept].ravel() for name, kept in chosen.items()])
        place = np.zeros(max(columns[name].values.max() for name in chosen) + 1, dtype=np.intp)
        place[self.columns] = np.arange(len(self.columns))
        self._place_of = {name: place[columns[name].values] for name in chosen}
        """In v, by (element, hour)."""
        flows = self._place_of["outflow"], self._place_of["turbined"]
        self._place_of["passing"] = np.where(case["tailrace_spill"].values[:, None], *flows)
        rows = np.arange((3 * units.sum() + plants.sum()) * case.sizes["hour"]).reshape(
            -1, case.sizes["hour"]
        )
        by_unit, by_plant = np.split(rows, [3 * units.sum()])
        terms = [*self._turbines(units, *np.split(by_unit, 3)), *self._plants(plants, by_plant)]
        super().__init__(self.columns, rows.size, tabled(terms))

    @classmethod
    def of(cls, case: xr.Dataset, columns: Mapping[str, Any]) -> "Head | None":
        return cls(case, columns) if head_matters(case).any() else None

    def __getstate__(self) -> dict[str, Any]:
        """A worker needs the equations alone."""
        return {
            name: value for name, value in vars(self).items() if name not in ("_case", "surfaces", "_seeds")
        }

    @cached_property
    def surfaces(self) -> list[Surface]:
        return surfaces(self._case)

    @property
    def apart(self) -> Indices:
        """Sharing evenly is best only where the output is concave in the discharge."""
        turbine = self.surfaces[1]
        samples = (
            turbine.patches[0]
            .samples()
            .reshape(len(turbine.element), turbine.patches[0].nodes[0].shape[1], -1, 4)
        )
        bent = (np.diff(samples[..., 0], 2, axis=1) > POWER_TOLERANCE / 10).any(axis=(1, 2))
        return np.asarray(self.columns[self._at(turbine)[bent, 0]])

    def seeds(self) -> Rows:
        return self._seeds

    def cuts(self, v: Floats, tolerance: float) -> Rows:
        """The planes by way of the gross head double the rows, so they wait until the others fall short."""
        turbine, by_head, plant, gross = self.surfaces
        in_play, busy = np.zeros((2, len(v)), dtype=bool)
        in_play[self._gross_at(by_head)[by_head.planes.rows]] = True
        first = [self._separate(it, v, True, tolerance) for it in (turbine, plant)]
        for surface, planes in zip((turbine, plant), first, strict=True):
            busy[self._gross_at(surface)[planes.rows]] = True
        true, at = v.copy(), self._gross_at(gross)
        true[at] -= ~in_play[at] * self.residuals(v)[-len(at) :]
        second = self._separate(by_head, true, in_play | ~busy, tolerance)
        in_play[self._gross_at(by_head)[by_head.planes.rows]] = True
        return self.as_rows([first[0], second, first[1], self._separate(gross, v, in_play, tolerance)])

    def as_rows(self, planes: Sequence[Planes]) -> Rows:
        width, paired = len(self.columns), zip(self.surfaces, planes, strict=True)
        return sum((it.as_rows(own, self._at(it), width) for it, own in paired), Rows.none(width))

    def likeness(self, v: Floats) -> Rows:
        """At the gross head of v: each turbine's tangent at its discharge, or best one, and its range."""
        case, turbine, true = self._case, self.surfaces[0], v.copy()
        at = self._gross_at(self.surfaces[-1])
        true[at] -= self.residuals(v)[-len(at) :]
        gross, places = true[self._gross_at(turbine), None], self._at(turbine)[:, :3]
        curves, loss = output_polynomials(case)[turbine.element], case["head_loss"].values[turbine.element]

        def output(flow: Floats) -> Floats:
            return np.asarray(horner(curves, flow, gross - loss[:, None] * flow**2))

        (_, on, flow), nodes = v[places].T, turbine.patches[0].nodes[0]
        best = nodes[np.arange(len(nodes)), (output(nodes) / nodes.clip(min=NUDGE)).argmax(axis=1)]
        flow = np.where(on > NUDGE, flow / on.clip(min=NUDGE), best).clip(nodes[:, 0], nodes[:, -1])
        below, p, above = output(flow[:, None] + [-NUDGE, 0, NUDGE]).T
        slope, zero = (above - below) / (2 * NUDGE), np.zeros(len(p))
        reach = np.column_stack([p, output(nodes)])
        tangent, least, most = (
            Rows.at_least(places, np.column_stack(np.broadcast_arrays(*weights)), zero, len(v))
            for weights in (
                (1, slope * flow - p, -slope),
                (1, -reach.min(axis=1), 0),
                (-1, reach.max(axis=1), 0),
            )
        )
        return Rows(tangent.matrix, zero, zero) + least + most

    def _separate(self, surface: Surface, v: Floats, due: Flags | bool, tolerance: float) -> Planes:
        """Where the place of the plant's gross head is `due`."""
        due = np.broadcast_to(due, len(v))[self._gross_at(surface), None]
        per_hour = surface.shares.max(axis=1).sum() / self._case.sizes["hour"]
        points = np.where(due, v[self._at(surface)] / surface.shares, np.nan)
        return surface.separate(points, tolerance / np.sqrt(per_hour))

    @cached_property
    def _seeds(self) -> Rows:
        """At the nominal head, with the least spill."""
        case, (turbine, _, plant, level) = self._case, self.surfaces
        size = turbine.weights[:, 1].mean() / 8
        turbine.flatten(SEED_ACCURACY * size)
        nominal = case["nominal_head"].values[turbine.plant, turbine.hour]
        (_, heads), (_, spills, volumes) = (surface.patches[0].nodes for surface in (turbine, plant))
        volume = case["volume_initial"].values[plant.element].clip(volumes[:, 0], volumes[:, -1])
        rest = [nominal.clip(heads[:, 0], heads[:, -1])], [spills[:, 0], volume]
        for surface, others in zip((turbine, plant), rest, strict=True):
            running, rows = surface.patches[0], np.arange(len(surface.element))
            for side, shares in SEEDS.items():
                for share in shares:
                    flow = running.nodes[0][:, [0, -1]] @ [1 - share, share]
                    points = running.points(rows, *(values[:, None] for values in (flow, *others)))[:, 0]
                    points[:, 0] += side * 3 * SEED_ACCURACY * size
                    surface.separate(points, SEED_ACCURACY * size)
        loss = case["head_loss"].values[turbine.element, None] * turbine.patches[0].nodes[0][:, [0, -1]] ** 2
        for side, gross in zip((-1, 1), (heads[:, [0, -1]] + loss).T, strict=True):
            normals = np.column_stack([0 * gross, 0 * gross, -MW_PER_M3S_METRE * gross, 1 + 0 * gross])
            turbine.add(side * normals, SEED_ACCURACY * size)
            level.add(side * np.eye(3)[np.zeros(len(level.element), dtype=np.intp)], size)
        return self.as_rows([it.planes for it in self.surfaces])

    def _at(self, surface: Surface) -> Indices:
        """The places of its coordinates, by (row, coordinate)."""
        return np.column_stack(
            [
                self._place_of[name][surface.element if name in BY_UNIT else surface.plant, surface.hour]
                for name in surface.coordinates
            ]
        )

    def _gross_at(self, surface: Surface) -> Indices:
        return np.asarray(self._place_of["gross_head"][surface.plant, surface.hour])

    def _turbines(self, units: Flags, output: Indices, net: Indices, power: Indices) -> Iterator[Term]:
        case = self._case
        p, on, flow, water_power, head = (self._place_of[name][units] for name in BY_UNIT)
        gross = self._place_of["gross_head"][positions(case, "unit_reservoir")[units]]
        curves = output_polynomials(case)[units]
        yield Term(output, 1, [(p, 1)])
        for i, j in np.argwhere(curves.any(axis=0)):
            yield Term(output, -curves[:, i, j, None], [(on, 1 - i - j), (flow, i), (head, j)], switched=True)
        yield Term(net, 1, [(head, 1)])
        yield Term(net, -1, [(on, 1), (gross, 1)])
        yield Term(net, case["head_loss"].values[units, None], [(on, -1), (flow, 2)], switched=True)
        yield Term(power, 1, [(water_power, 1)])
        yield Term(power, -MW_PER_M3S_METRE, [(flow, 1), (gross, 1)])

    def _plants(self, plants: Flags, rows: Indices) -> Iterator[Term]:
        at = {name: self._place_of[name][plants] for name in ("gross_head", "volume", "passing")}
        yield Term(rows, 1, [(at["gross_head"], 1)])
        for name, sign, argument in (("forebay", -1, at["volume"]), ("tailrace", 1, at["passing"])):
            for power, coefficients in enumerate(np.nan_to_num(self._case[name].values[plants]).T):
                yield Term(rows, sign * coefficients[:, None], [(argument, power)])
