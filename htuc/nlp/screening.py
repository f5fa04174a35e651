"""A state for each contingency of one hour: by a power flow where that finds one, and else by an NLP."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from htuc.arrays import Complexes, Flags, Floats, Indices
from htuc.nlp.certificate import Cut
from htuc.nlp.grids import Grids, Switching
from htuc.nlp.hourly import Hour, cuts_at, solve_hour
from htuc.nlp.power_flow import Flows, power_flows, with_inner_nodes
from htuc.nlp.problem import Settings
from htuc.nlp.program import DIRECTIONS, Watched
from htuc.nlp.solve import loaded

SURVIVED = 1e-5
"""A state may need this much per-unit power from nowhere."""
BATCH_BUSES = 12_000
"""The states of one task have at most about so many buses together."""


@dataclass(frozen=True)
class Aftermath:
    """Some contingencies of one hour, in per unit. Arrays go by (contingency, injection or bus)."""

    switching: Switching
    load: Complexes
    bus: Indices
    direction: Complexes
    """These three are the same for all."""
    lower: Floats
    upper: Floats
    output: Floats
    angle: Floats
    magnitude: Floats
    known: Flags
    """Whether those three are a state that was found before, and not just the hour's own."""
    intact: tuple[Floats, Floats, Complexes]
    """By bus: the angle, magnitude and supply before any contingency."""
    settings: Floats
    """Of the controls."""
    held: bool
    """Otherwise the controls may move, as they do in every cut."""

    def hour(self, grids: Grids, at: int, held: bool) -> Hour:
        """With no cost but that of power from nowhere."""
        switching = self.switching.only(np.array([at]))
        start = self.angle[[at]], self.magnitude[[at]] * ~switching.dead
        polar = with_inner_nodes(grids[0], *start, *grids.controls.parts(self.settings))
        angle, magnitude = np.split(polar[:, : 2 * grids[0].nodes], 2, axis=1)
        none = np.zeros(len(self.bus))
        return Hour(
            self.load,
            switching.pinned(self.settings, np.full(len(self.settings), held)),
            *(self.bus, self.direction, self.lower[at], self.upper[at], none, none, self.output[at]),
            penalty=1.0,
            elastic=np.arange(grids.buses),
            watched=loaded(grids, switching, angle, magnitude),
            polar=polar,
        )


@dataclass(frozen=True)
class Screened:
    """Where a contingency is not survived, the state is the one that misses least."""

    output: Floats
    angle: Floats
    magnitude: Floats
    missing: Floats
    """By (contingency, one of `DIRECTIONS`); infinite where the NLP has failed."""
    cuts: dict[int, Cut]
    watched: Watched
    solved: int
    """How many NLPs that took."""


def screen(grids: Grids, task: Aftermath, settings: Settings) -> Screened:
    output, flows = _by_power_flow(grids, task)
    angle, magnitude, missing = flows.angle, flows.magnitude, np.zeros((len(output), len(DIRECTIONS)))
    cuts, watched, solved = {}, Watched.none(), 0
    controlled = task.held and len(grids.controls) > 0
    for at in np.flatnonzero(~flows.within).tolist():
        settings.deadline.enforce()
        output[at], angle[at], magnitude[at], missing[at] = (
            task.output[at],
            task.angle[at],
            task.magnitude[at],
            np.inf,
        )
        hour, solved = task.hour(grids, at, task.held), solved + 1
        if (found := solve_hour(grids, hour, settings)) is None:
            continue
        output[at], mismatch = hour.read(found.z)
        angle[at], magnitude[at] = found.angle[0, : grids.buses], found.magnitude[0, : grids.buses]
        missing[at] = found.z[len(hour.free) :].reshape(-1, len(DIRECTIONS)).sum(axis=0)
        if mismatch <= SURVIVED:
            continue
        watched |= found.watched
        if controlled:
            found, solved = solve_hour(grids, task.hour(grids, at, False), settings), solved + 1
        if found is not None and hour.read(found.z)[1] > SURVIVED:
            cuts[at] = cuts_at(grids, found, hour.switching.hours)[0]
    return Screened(output, angle, magnitude, missing, cuts, watched, solved)


def _by_power_flow(grids: Grids, task: Aftermath) -> tuple[Floats, Flows]:
    """From the hour's own state, and else from the last one. A bus's injections share its move by room."""
    count, states = len(task.bus), len(task.output)
    gather = sparse.csr_array((task.direction, (np.arange(count), task.bus)), shape=(count, grids.buses))
    low, high, start = (it @ gather - task.load for it in (task.lower, task.upper, task.output))
    each = [np.tile(it, (states, 1)) for it in task.intact]
    intact = Flows(each[0].real, each[1].real, each[2] + 0j, np.zeros(states, dtype=bool))
    flows = power_flows(grids, task.switching, intact, low, high, task.settings)
    if len(again := np.flatnonzero(~flows.within & task.known)):
        last = Flows(task.angle[again], task.magnitude[again], start[again], flows.within[again])
        found = power_flows(grids, task.switching.only(again), last, low[again], high[again], task.settings)
        for name, values in vars(found).items():
            getattr(flows, name)[again] = values

    def own(values: Complexes) -> Floats:
        return np.where(task.direction.real == 0, values.imag[:, task.bus], values.real[:, task.bus])

    move = np.nan_to_num(own(flows.supply - start))
    room = np.where(move > 0, task.upper, task.lower) - task.output
    total = np.where(move > 0, own(high - start), own(low - start))
    return task.output + room * (move / np.where(total == 0, np.inf, total)).clip(0, 1), flows
