"""A planted case that further features still add to. Its loads then take up whatever they change."""

from dataclasses import dataclass, field

import numpy as np

from htuc.arrays import Complexes, Floats
from htuc.case.outputs import OUTPUTS
from htuc.case.schema import CONTROLS, VARIABLES
from htuc.testing.assembly import Variables
from htuc.testing.flows import branch_flows
from htuc.testing.planting.dice import Dice
from htuc.testing.planting.grid import LOAD_DECIMALS


@dataclass
class Draft:
    dice: Dice
    case: Variables
    schedule: Variables
    step: float
    given: list[tuple[Floats, Complexes]] = field(default_factory=list)
    """What devices other than units give: their buses, and their MVA by (device, step)."""

    @property
    def steps(self) -> int:
        return int(self.schedule["p"].shape[1])

    def each(self, dim: str) -> Dice:
        """Dice for every bus, branch or unit."""
        return self.dice.each(len(self.case[{"bus": "v_min", "branch": "r", "unit": "kind"}[dim]]))

    def add_unit(self, case: dict[str, object], schedule: dict[str, object]) -> None:
        """With defaults for all else."""
        count = len(self.case["kind"])
        self.case |= {name: np.full(count, np.nan) for name in case if name not in self.case}
        for table, own, names in (
            (self.case, case, [name for name in self.case if VARIABLES[name].on == "unit"]),
            (self.schedule, schedule, [name for name in self.schedule if OUTPUTS[name].dims[0] == "unit"]),
        ):
            for name in names:
                old = table[name]
                blank = {"U": "", "b": False}.get(old.dtype.kind, np.nan if table is self.case else 0.0)
                table[name] = np.concatenate([old, np.full((1, *old.shape[1:]), own.get(name, blank))])

    def flows(self) -> Complexes:
        """MVA by (end, step, branch)."""
        settings = {name: self.schedule[name].T for name in CONTROLS if name in self.schedule}
        voltage = self.schedule["vm"] * np.exp(1j * np.radians(self.schedule["va"]))
        return np.asarray(
            branch_flows(self.case | settings, voltage.T) * self.case.get("in_service", np.ones(1)).T
        )

    def rebalance(self) -> None:
        """The loads are what the schedule leaves over, and no rating is below its flow."""
        case, schedule, flows = self.case, self.schedule, self.flows()
        shunt = case["shunt_g"][:, None] - 1j * schedule.get("shunt_b", case["shunt_b"][:, None])
        load = -shunt * schedule["vm"] ** 2
        ends = [(case["from_bus"], -flows[0].T), (case["to_bus"], -flows[1].T)]
        for bus, power in (*ends, (case["unit_bus"], schedule["p"] + 1j * schedule["q"]), *self.given):
            np.add.at(load, bus.astype(np.intp), power)
        load, loading = np.round(load, LOAD_DECIMALS), abs(flows).max(axis=(0, 1))
        rating = np.where(
            loading < case["rating"], case["rating"], loading + self.each("branch").margin(loading)
        )
        case |= {"p_load": load.real, "q_load": load.imag, "rating": rating}


def band(dice: Dice, values: Floats, size: float, name: str) -> Variables:
    """Limits round values by (element, step). Some follow the steps, and some are absent."""
    least, most = (
        np.where(dice.chance(0.4, 1), values, extreme(values, axis=1, keepdims=True))
        for extreme in (np.min, np.max)
    )
    absent = 0.3 * (np.arange(len(values)) > 0)
    return {
        f"{name}_min": least - dice.margin(size, 0.3)[:, None],
        f"{name}_max": most + dice.margin(size, absent)[:, None],
    }
