"""How a sub-problem's value depends on the master's decisions: the multipliers of eqs. 25-27.

The solver's own multipliers are not unique for a unit that is off. Prices are: at given prices, a unit that
runs changes the value by the least of cost − revenue over its range, and that is its slope.
"""

import numpy as np

from htuc.arrays import Complexes, Flags, Floats, Indices
from htuc.benders.strong_cuts.split import Block, Split
from htuc.case.features import last_output
from htuc.lp.program import CONFLICT


class Fleet:
    """What each unit can do while it runs, by (unit, hour)."""

    def __init__(self, split: Split) -> None:
        self._split, self._master = split, split.problem.master
        case, master, program = split.problem.case, self._master, self._master.program
        self.least = np.maximum(split.problem.p_range[0], program.lower[master["p"]])
        self.most = np.minimum(case["p_max"].values, program.upper[master["p"]])
        self.ceiling = case["p_max"].values
        self.first = np.minimum(self.ceiling, case["startup_ramp"].values[:, None])
        """The ceiling in the first hour on."""
        self.last = np.minimum(
            self.most, last_output(case).shift(hour=-1).fillna(case["shutdown_ramp"]).values
        )
        """The most output in the last hour on."""
        self._corners = case["cost_curve_p"].fillna(0).values.T[..., None]
        outputs, costs = (case[name].values.T[..., None] for name in ("cost_curve_p", "cost_curve"))
        rates = np.diff(costs, axis=0) / np.diff(outputs, axis=0)
        self._rates = np.concatenate([np.zeros((1, *rates.shape[1:])), np.nan_to_num(rates)])
        intercepts = np.nan_to_num(costs[1:] - rates * outputs[1:], nan=-np.inf, neginf=-np.inf)
        no_curve = np.where(np.isnan(rates).all(axis=0), 0, -np.inf)
        self._intercepts = np.concatenate([no_curve[None], intercepts])

    def curve_cost(self, p: Floats) -> Floats:
        """The piecewise-linear cost per hour of outputs by (..., unit, hour)."""
        return np.asarray((self._rates * p[..., None, :, :] + self._intercepts).max(axis=-3))

    def slopes(self, block: Block, x: Floats, price: Complexes, duals: Floats, fuel: bool) -> Floats:
        """By the block's (hour, term, unit), at the point x with its dispatch.

        `price` is by (hour, bus) and per MW for one step. `duals` are by row, and zero but on the rows that
        join units or hours. Without `fuel`, the sub-problem has no costs but its penalties.
        """
        split, master, hours = self._split, self._master, block.hours
        on, start, p, q, reserve = (master[name][:, hours] for name in ("on", "start", "p", "q", "reserve"))
        rates: Floats = fuel * split.dispatched * master.program.cost - duals @ master.program.rows.matrix
        at_units = price[:, split.problem.unit_bus].T
        rates[p] -= at_units.real
        rates[q] -= at_units.imag
        slopes = np.append(rates, 0)  # the spare entry stands for a stop beyond the horizon
        stop_after = np.pad(master["stop"], ((0, 0), (0, 1)), constant_values=-1)[:, hours + 1]
        starts, stops = x[start] > 0.5, np.append(x, 0)[stop_after] > 0.5

        q_range = [
            np.clip(
                split.problem.case[name].values[:, hours], master.program.lower[q], master.program.upper[q]
            )
            for name in ("q_min", "q_max")
        ]
        slopes[on] += (rates[q] * q_range).min(axis=0)

        hydro, thermal = split.hydro[:, None], ~split.hydro[:, None]
        reserve_rate, cap = rates[reserve].clip(max=0), master.program.upper[reserve]
        running = [
            self._least_value(hours, rates[p], reserve_rate, fuel, ceiling[:, hours], most[:, hours])
            for ceiling in (self.ceiling, self.first)
            for most in (self.most, self.last)
        ]
        for columns, slope in zip((on, start, stop_after), _plane(running, starts, stops), strict=True):
            slopes[columns] += thermal * slope

        # A hydro unit's output is given. It offers the lesser of its headroom and its cap.
        ceiling, rise = self.ceiling[:, hours], (self.ceiling - self.first)[:, hours]
        headroom = ceiling - rise * starts - np.where(x[on] > 0.5, x[p], self.least[:, hours])
        by_headroom = hydro * (headroom <= cap + CONFLICT) * (cap > 0)
        curvature = hydro * fuel * master.quadratic[p]
        slopes[on] += hydro * reserve_rate * np.where(by_headroom, ceiling, cap) - curvature * x[p] ** 2
        slopes[start] -= by_headroom * reserve_rate * rise
        slopes[p] += 2 * curvature * x[p] - by_headroom * reserve_rate

        if hours[0] > 0:  # a thermal unit's earlier output is taken as given for as long as it ran
            p_before, on_before = master["p"][:, hours[0] - 1], master["on"][:, hours[0] - 1]
            slopes[on_before] += ~split.hydro * rates[p_before] * x[p_before]
        slopes[-1] = 0
        return slopes[block.terms]

    def _least_value(
        self, hours: Indices, rate: Floats, reserve_rate: Floats, fuel: bool, ceiling: Floats, most: Floats
    ) -> Floats:
        """The least of fuel + rate · p + reserve_rate · reserve: at a corner, or where a piece is level."""
        master, step = self._master, fuel * self._split.problem.step
        curvature = fuel * master.quadratic[master["p"][:, hours]]
        cap, least = master.program.upper[master["reserve"][:, hours]], self.least[:, hours]
        most = np.maximum(least, np.minimum(most, ceiling))
        pieces = rate + step * self._rates
        level = -np.concatenate([pieces, pieces - reserve_rate]) / np.maximum(2 * curvature, 1e-12)
        points = np.broadcast_arrays(least, most, ceiling - cap, *self._corners, *level)
        p = np.clip(points, least, most)
        values = (
            step * self.curve_cost(p)
            + (rate + curvature * p) * p
            + reserve_rate * np.clip(ceiling - p, 0, cap)
        )
        return np.asarray(values.min(axis=0))


def _plane(values: list[Floats], starts: Flags, stops: Flags) -> tuple[Floats, Floats, Floats]:
    """Slopes by on, start and next stop that meet the present one of four values, and pass under the rest."""
    steady, stopping, starting, both = values
    twist = steady + both - starting - stopping
    steady = steady - twist.clip(min=0) * (starts & stops)
    stopping = stopping + twist.clip(max=0) * ~(stops & ~starts)
    starting = starting + twist.clip(max=0) * (stops & ~starts)
    return steady, starting - steady, stopping - steady
