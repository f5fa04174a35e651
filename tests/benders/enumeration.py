"""The optimum of a tiny case by trying every commitment, written in loops from the rules alone.

Without branches each dispatch is a convex QP, so the answer is exact. With branches SLSQP finds local
optima, so it is an upper bound. Either way the validator has passed the winner.
"""

from itertools import groupby, pairwise, product

import clarabel
import numpy as np
import xarray as xr
from scipy import sparse

import htuc
from htuc.case.defaults import complete
from htuc.case.labels import step_hours
from tests.nlp.physics import Grid, slsqp


def enumerated_optimum(case):
    """The least cost, or infinity if no commitment has a dispatch."""
    rules = Rules(case)
    patterns = [
        [on for on in product([0, 1], repeat=rules.hours) if rules.allows(unit, on)] for unit in rules.units
    ]
    found = (rules.dispatch(on) for on in map(np.array, product(*patterns)) if rules.covers(on))
    cost, values = min(found, key=lambda pair: pair[0], default=(np.inf, None))
    if values is not None:
        dims = {"vm": "bus", "va": "bus", "spill": "reservoir", "volume": "reservoir"}
        variables = {name: ((dims.get(name, "unit"), "hour"), value) for name, value in values.items()}
        violations = htuc.check(case, xr.Dataset(variables, complete(case).coords, {"cost": cost}))
        assert violations.empty, violations
    return cost


class Rules:
    """An expression is a vector: its coefficients, then its constant."""

    def __init__(self, case):
        full = complete(case)
        self.grid, self.step, self.base = Grid(case), step_hours(full), full.attrs["base_mva"]
        self.hours, self.reserve = full.sizes["hour"], full.reserve.values
        self.units, self.lakes, self.buses = (_records(full, dim) for dim in ("unit", "reservoir", "bus"))
        self.width = self.hours * (4 * len(self.units) + len(self.lakes) + len(self.buses)) + 1
        self.one = np.eye(self.width)[-1]

    def spells(self, unit, on):
        """(state, hours) of each run that ends within the horizon."""
        runs = [
            [state, len(list(run)) * self.step] for state, run in groupby([unit["initial_hours"] > 0, *on])
        ]
        runs[0][1] += abs(unit["initial_hours"]) - self.step
        return runs[:-1]

    def allows(self, unit, on):
        if ((unit["must_run"] | (unit["kind"] in ("renewable", "condenser"))) > on).any():
            return False
        if (unit["held_off"] & np.array(on, dtype=bool)).any():
            return False
        return all(
            hours >= unit["min_up" if was else "min_down"] - 1e-9 for was, hours in self.spells(unit, on)
        )

    def covers(self, on):
        """A quick sieve: the running units can give the load, but for what shunts and branches may add."""
        capacity = sum(unit["p_max"] * pattern for unit, pattern in zip(self.units, on, strict=True))
        load = sum(bus["p_load"] - abs(bus["shunt_g"]) * bus["v_max"] ** 2 for bus in self.buses)
        return (capacity + 5 * len(self.grid.start) >= load + self.reserve - 1e-6).all()

    def switching_cost(self, unit, on):
        total = 0.0
        for was_on, hours in self.spells(unit, on):
            tiers = [tier for tier, lag in enumerate(unit["startup_lag"]) if lag <= hours + 1e-9]
            total += unit["shutdown_cost"] if was_on else unit["startup_cost"][max(tiers, default=0)]
        return total

    def dispatch(self, on):
        """The least cost with this commitment, and the schedule's arrays."""
        self.fresh, self.at_least_zero, self.zero = iter(np.eye(self.width)), [], []
        self.cost, self.squares = np.zeros(self.width), np.zeros(self.width)
        outputs = [self.add_unit(unit, pattern) for unit, pattern in zip(self.units, on, strict=True)]
        p, q, offer, discharge = np.array(outputs).transpose(2, 0, 1, 3)
        self.at_least_zero += list(offer.sum(axis=0) - np.outer(self.reserve, self.one))
        expressions = {"p": p, "q": q, "discharge": discharge, **self.add_rivers(discharge)}
        at_bus = np.array([[unit["unit_bus"] == bus["label"] for unit in self.units] for bus in self.buses])
        load = np.array([bus["p_load"] + 1j * bus["q_load"] for bus in self.buses])
        net = np.tensordot(at_bus, p + 1j * q, 1) - load[..., None] * self.one
        x, vm, va = self.solve_ac(net) if len(self.grid.start) else self.solve_copper_plates(net)
        if x is None:
            return np.inf, None
        values = {name: expression @ x for name, expression in expressions.items()}
        return self.cost @ x + self.squares @ x**2, {"on": on, "vm": vm, "va": va, **values}

    def between(self, least, expression, most):
        self.at_least_zero += [expression - least * self.one] if np.isfinite(least) else []
        self.at_least_zero += [most * self.one - expression] if np.isfinite(most) else []
        return expression

    def add_unit(self, unit, on):
        """(p, q, reserve, discharge) by hour."""
        nothing, one, outputs = 0 * self.one, self.one, []
        was_on = unit["initial_hours"] > 0
        before = None if np.isnan(unit["initial_p"]) else unit["initial_p"] * one
        self.cost += self.switching_cost(unit, on) * one
        for hour, now in enumerate(on):
            p = q = offer = discharge = nothing
            if now:
                p = self.between(unit["p_min"][hour], next(self.fresh), np.inf)
                q = self.between(unit["q_min"][hour], next(self.fresh), unit["q_max"][hour])
                if unit["kind"] in ("thermal", "hydro"):
                    offer = self.between(0, next(self.fresh), unit["reserve_max"])
                self.between(
                    -np.inf, p + offer, min(unit["p_max"][hour], np.inf if was_on else unit["startup_ramp"])
                )
                if was_on and before is not None:
                    self.between(-np.inf, p + offer - before, unit["ramp_up"] * self.step)
                    self.between(-np.inf, before - p, unit["ramp_down"] * self.step)
                if unit["kind"] == "hydro":
                    discharge = (p - unit["p_offset"] * one) / unit["productivity"]
                    self.between(unit["discharge_min"], discharge, unit["discharge_max"])
                self.add_running_cost(unit, hour, p)
            elif was_on and before is not None:
                self.between(-np.inf, before, unit["shutdown_ramp"])
            outputs.append((p, q, offer, discharge))
            was_on, before = now, p
        return outputs

    def add_running_cost(self, unit, hour, p):
        self.cost += self.step * (unit["cost_no_load"] * self.one + unit["cost_linear"][hour] * p)
        self.squares += self.step * unit["cost_quadratic"] * p
        corners = [
            pair
            for pair in zip(unit["cost_curve_p"], unit["cost_curve"], strict=True)
            if not np.isnan(pair[0])
        ]
        if corners:
            paid = next(self.fresh)
            self.cost += self.step * paid
            for (left, low), (right, high) in pairwise(corners):
                self.between(low, paid - (high - low) / (right - left) * (p - left * self.one), np.inf)

    def add_rivers(self, discharge):
        spill, outflow, volume = np.zeros((3, len(self.lakes), self.hours, self.width))
        for (at, lake), hour in product(enumerate(self.lakes), range(self.hours)):
            spill[at, hour] = self.between(0, next(self.fresh), lake["spill_max"][hour])
            turbines = [
                unit["unit_reservoir"] == lake["label"] and unit["kind"] == "hydro" for unit in self.units
            ]
            outflow[at, hour] = spill[at, hour] + discharge[turbines, hour].sum(axis=0)
            self.between(lake["outflow_min"][hour], outflow[at, hour], np.inf)
        per_step = 0.0036 * self.step
        for at, lake in enumerate(self.lakes):
            held = lake["volume_initial"] / per_step * self.one
            for hour in range(self.hours):
                held = held + lake["inflow"][hour] * self.one - outflow[at, hour]
                for source, upper in enumerate(self.lakes):
                    if upper["downstream"] == lake["label"]:
                        held = held + self.arriving(upper, outflow[source], hour)
                self.between(lake["volume_min"][hour] / per_step, held, lake["volume_max"][hour] / per_step)
                volume[at, hour] = held * per_step
            self.between(lake["volume_final_min"] / per_step, held, np.inf)
            if not np.isnan(lake["volume_final"]):
                self.zero.append(held - lake["volume_final"] / per_step * self.one)
        return {"spill": spill, "volume": volume}

    def arriving(self, lake, outflow, hour):
        """The mean of the outflow over this step, moved back by the delay."""
        opens, earlier, water = hour - lake["delay"] / self.step, lake["initial_outflow"], 0
        first = int(np.floor(opens))
        for left, share in ((first, first + 1 - opens), (first + 1, opens - first)):
            if share:
                flow = outflow[left] if left >= 0 else earlier[min(-left, len(earlier)) - 1] * self.one
                water = water + share * flow
        return water

    def solve_copper_plates(self, net):
        """The shunts take power in proportion to the squared magnitude, which is the variable here."""
        square = np.zeros(net.shape)
        for (at, bus), hour in product(enumerate(self.buses), range(self.hours)):
            square[at, hour] = self.between(bus["v_min"] ** 2, next(self.fresh), bus["v_max"] ** 2)
            surplus = net[at, hour] - complex(bus["shunt_g"], -bus["shunt_b"]) * square[at, hour]
            self.zero += [surplus.real, surplus.imag]
        used, rows = next(self.fresh).argmax(), np.array(self.zero + self.at_least_zero)
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        found = clarabel.DefaultSolver(
            sparse.csc_array(np.diag(2 * self.squares[:used])),
            self.cost[:used],
            sparse.csc_array(-rows[:, :used]),
            rows[:, -1],
            [clarabel.ZeroConeT(len(self.zero)), clarabel.NonnegativeConeT(len(self.at_least_zero))],
            settings,
        ).solve()
        if "Solved" not in str(found.status):
            assert "PrimalInfeasible" in str(found.status), found.status
            return None, None, None
        x = self.one + np.pad(found.x, (0, self.width - used))
        return x, np.sqrt(square @ x), np.zeros(net.shape[:2])

    def solve_ac(self, net):
        """Over [outputs in per unit, each hour's magnitudes and angles]."""
        used, grid = next(self.fresh).argmax(), self.grid
        zero, at_least_zero = np.reshape(self.zero, (-1, self.width)), np.array(self.at_least_zero)

        def split(z):
            x = self.one + self.base * z[..., :used] @ np.eye(used, self.width)
            return x, z[..., used:].reshape(*z.shape[:-1], self.hours, -1)

        def cost(z):
            x, _ = split(z)
            return (x @ self.cost + x**2 @ self.squares) / 1e3

        def room(z):
            x, points = split(z)
            surplus = np.einsum("bhx,...x->...hb", net, x) / self.base - grid.injections(points)
            surplus, network = (part.reshape(*z.shape[:-1], -1) for part in (surplus, grid.room(points)))
            equal = np.concatenate([surplus.real, surplus.imag, x @ zero.T / self.base], axis=-1)
            # A thin band in place of each equality, since SLSQP fails on rows that depend on each other.
            return np.concatenate(
                [1e-8 + equal, 1e-8 - equal, x @ at_least_zero.T / self.base, network], axis=-1
            )

        z = slsqp(
            cost, room, np.r_[np.full(used, 0.3), np.tile(np.repeat([1.0, 0.0], grid.buses), self.hours)]
        )
        if not room(z).min() > -1e-8:
            return None, None, None
        x, points = split(z)
        return x, points[:, : grid.buses].T, np.degrees(points[:, grid.buses :]).T


def _records(full, dim):
    """A dictionary of its variables for each element."""
    own = {name: full[name].values for name in full.data_vars if full[name].dims[0] == dim}
    return [
        {"label": str(label), **{name: values[at] for name, values in own.items()}}
        for at, label in enumerate(full[dim].values)
    ]
