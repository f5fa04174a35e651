"""The recipe of docs/contributing.md: a new device needs no change in the search."""

from contextlib import nullcontext

import numpy as np
import pytest

import htuc
from htuc.benders.problem import Problem
from htuc.case.defaults import complete
from htuc.case.outputs import OUTPUTS, Output
from htuc.lp.program import Rows
from htuc.model import master
from htuc.model.injections import Port
from htuc.nlp.blocks import Placed
from htuc.validator import check
from tests.benders.test_optimum import as_if_large
from tests.cases import one_bus, two_bus

ROUTES = pytest.mark.parametrize("route", [nullcontext, as_if_large])


@pytest.fixture
def _dc_link(monkeypatch):
    """Beside each branch, a DC line of 30 MW that loses a tenth."""
    build = master.build_model

    def with_link(case):
        model, coords = build(case), [case.indexes["branch"], case.indexes["hour"]]
        sent, got = (model.add_variables(0, 30, coords=coords, name=name) for name in ("sent", "got"))
        model.add_constraints(got - 0.9 * sent, "=", 0, name="link_loss")
        return model

    def check_with_link(case, schedule):
        moved = np.vstack([schedule.sent, -schedule.got])
        return check(case.assign(p_load=case.p_load + moved), schedule)

    ports = (*master.PORTS, Port("sent", "from_bus", -1), Port("got", "to_bus", 1))
    monkeypatch.setattr(master, "build_model", with_link)
    monkeypatch.setattr(master, "PORTS", ports)
    monkeypatch.setattr("htuc.benders.run.check", check_with_link)
    for name in ("sent", "got"):
        monkeypatch.setitem(OUTPUTS, name, Output(name, ("branch", "hour"), "MW", name))


@ROUTES
@pytest.mark.usefixtures("_dc_link")
def test_anything_can_inject_power(route):
    with route():
        result = htuc.solve(two_bus(load=(60.0, 100.0), r=0.0, x=0.01, rating=40.0, q_load=0.0), gap=1e-4)
    assert result.schedule.got.values[0] == pytest.approx([20, 27], abs=0.01)
    assert result.cost == pytest.approx(2 * 50 + 10 * (40 + 20 / 0.9 + 70) + 100 + 30 * 33, rel=1e-4)
    assert result.status == "optimal"


class Stator:
    """p² + q² ≤ 80² for the first unit, in each hour."""

    name, surfaces = "stator", ()

    def __init__(self, case, columns):
        self.columns = np.concatenate([columns[name].values[0] for name in ("p", "q")])
        self.apart = self.columns
        hours, places = case.sizes["hour"], np.arange(len(self.columns))
        self.lower, self.upper = np.full(hours, -np.inf), np.full(hours, 40.0)
        self.jacobian_pattern, self.hessian_pattern = (places % hours, places), (places, places)

    def residuals(self, v):
        return (v.reshape(2, -1) ** 2).sum(axis=0) / 160

    def jacobian(self, v):
        return v / 80

    def hessian(self, v, multipliers):
        return np.tile(multipliers, 2) / 80

    def seeds(self):
        return Rows.none(len(self.columns))

    def cuts(self, v, tolerance):
        pairs = v.reshape(2, -1).T
        outward = pairs / np.hypot(*pairs.T).clip(min=1e-9)[:, None]
        rows = Rows.at_least(np.arange(len(v)).reshape(2, -1).T, -outward, np.full(len(pairs), -80.0), len(v))
        return rows[rows.violation(v) > tolerance]

    def as_rows(self, planes):
        return self.seeds()

    def likeness(self, v):
        return self.cuts(v, -np.inf)


@pytest.fixture
def _stator(monkeypatch):
    monkeypatch.setattr("htuc.benders.problem.BLOCKS", (Stator,))


REACTIVE = one_bus(load=(50.0, 90.0), q_load=48.0, q_min=0.0, q_max=[100.0, 0.0])


@ROUTES
@pytest.mark.usefixtures("_stator")
def test_a_block_holds_in_the_schedule_the_prices_and_the_bound(route):
    with route():
        result = htuc.solve(REACTIVE, gap=1e-4)
    assert result.schedule.p.values == pytest.approx(np.array([[50, 64], [0, 26]]), abs=0.01)
    assert result.schedule.price_q.values[0] == pytest.approx([0, 20 * 48 / 64], abs=0.01)
    assert (result.status, result.lower_bound) == ("optimal", pytest.approx(2120, rel=1e-4))


@pytest.mark.usefixtures("_stator")
def test_a_placed_block_has_the_derivatives_of_its_residuals():
    problem = Problem.of(complete(REACTIVE))
    block, random = problem.blocks[0], np.random.default_rng(0)
    free = block.columns[[3, 1]]  # the first hour is pinned, so its row is left out
    placed = Placed(
        block, random.uniform(0, 50, problem.master.program.width), free, np.array([100.0, 7.0]), 100.0
    )
    z, step, multipliers = random.normal(size=2), 1e-6, np.array([3.0])

    def slopes(z):
        return np.bincount(placed.jacobian_pattern[1], placed.jacobian(z))

    for at, move in enumerate(step * np.eye(2)):
        assert (placed.residuals(z + move) - placed.residuals(z)) / step == pytest.approx(
            [slopes(z)[at]], rel=1e-4
        )
        bend = placed.hessian(z, multipliers)[placed.hessian_pattern[0] == at]
        assert 3 * (slopes(z + move) - slopes(z))[at] / step == pytest.approx(bend.sum(), rel=1e-4)


@pytest.mark.usefixtures("_stator", "_dc_link")
def test_strong_cuts_refuses_what_it_cannot_carry_by_name():
    with pytest.raises(htuc.UsageError, match="strong-cuts cannot carry sent, got, stator"):
        htuc.solve(two_bus(), method="strong-cuts")
