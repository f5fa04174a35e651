"""One contract for every NLP back end. A back end that is not installed is skipped."""

import sys
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

import htuc
from htuc.deadline import Deadline
from htuc.nlp import backends
from htuc.nlp.backends import ipopt
from htuc.nlp.hourly import price_hour
from htuc.nlp.problem import Settings
from tests.cases import three_bus
from tests.nlp.hours import SETTINGS, first_hour

START = np.array([1.0, 5.0, 5.0, 1.0])


class HockSchittkowski71:
    """min x₁x₄(x₁ + x₂ + x₃) + x₃ with x₁x₂x₃x₄ ≥ 25, Σx² = 40 and 1 ≤ x ≤ 5, and one row more.

    That row, x₂ − x₃ ≤ spread, is sparse and by default slack.
    """

    lower, upper = np.full(4, 1.0), np.full(4, 5.0)
    jacobian_pattern = (np.repeat([2, 0, 1], [2, 4, 4]), np.array([1, 2, 0, 1, 2, 3, 0, 1, 2, 3]))
    hessian_pattern = np.tril_indices(4)

    def __init__(self, product=25.0, squares=40.0, spread=3.0):
        self.row_lower, self.row_scale = np.array([product, squares, -np.inf]), np.array([0.1, 1, 1])
        self.row_upper = np.array([np.inf, squares, spread])

    def objective(self, x):
        return x[0] * x[3] * x[:3].sum() + x[2]

    def gradient(self, x):
        return np.array([x[3] * (x[0] + x[:3].sum()), x[0] * x[3], x[0] * x[3] + 1, x[0] * x[:3].sum()])

    def residuals(self, x):
        return np.array([x.prod(), x @ x, x[1] - x[2]])

    def jacobian(self, x):
        return np.r_[1.0, -1.0, x.prod() / x, 2 * x]

    def hessian(self, x, multipliers, objective_factor):
        own = np.zeros((4, 4))
        own[:, 0], own[3, 1:3] = [2 * x[3], x[3], x[3], x[0] + x[:3].sum()], x[0]
        product = x.prod() / np.outer(x, x) * (1 - np.eye(4))
        whole = objective_factor * own + multipliers[0] * product + 2 * multipliers[1] * np.eye(4)
        return whole[self.hessian_pattern]


@pytest.fixture(params=backends.BACKENDS)
def settings(request):
    backend = backends.BACKENDS[request.param]
    if not backend.is_installed():
        pytest.skip(f"{request.param} is not installed: {backend.how_to_get}")
    return Settings(request.param)


@pytest.mark.parametrize("manner", [{}, {"bold": True}, {"cautious": True}])
def test_it_finds_the_published_optimum(settings, manner):
    problem, start = HockSchittkowski71(), START.copy()
    found = backends.solve(problem, start, replace(settings, **manner))
    assert found.status == "solved"
    assert problem.objective(found.x) == pytest.approx(17.0140173, abs=1e-5)
    assert found.x == pytest.approx([1, 4.743, 3.82115, 1.37941], abs=1e-4)
    assert (problem.lower <= found.x).all()
    assert (start == START).all()


def test_a_multiplier_is_the_saving_from_raising_its_rows_bound(settings):
    """For a row at its lower bound, an equality and a row at its upper bound."""
    bounds, step = np.array([25.0, 40.0, 0.5]), 0.01

    def least(bounds):
        problem = HockSchittkowski71(*bounds)
        return problem.objective(backends.solve(problem, START, settings).x)

    savings = [(least(bounds - move) - least(bounds + move)) / (2 * step) for move in step * np.eye(3)]
    found = backends.solve(HockSchittkowski71(*bounds), START, settings)
    assert np.sign(savings).tolist() == [-1, 1, 1]
    assert found.multipliers == pytest.approx(savings, abs=2e-4)


def test_it_reports_infeasibility(settings):
    assert backends.solve(HockSchittkowski71(squares=101), START, settings).status == "infeasible"


def test_it_stops_at_the_iteration_limit(settings):
    assert backends.solve(HockSchittkowski71(), START, replace(settings, max_iterations=0)).status == "limit"


def test_it_takes_the_setting_that_accepts_saddles(settings):
    assert backends.solve(HockSchittkowski71(), START, replace(settings, saddles=True)).status == "solved"


def test_an_ac_problem_that_runs_out_of_iterations_goes_on_from_where_it_is(monkeypatch):
    calls, solve = [], backends.solve

    def short_at_first(problem, start, settings):
        found = solve(problem, start, settings if calls else replace(settings, max_iterations=3))
        calls.append((start, settings, found))
        return found

    monkeypatch.setattr(backends, "solve", short_at_first)
    assert price_hour(*first_hour(three_bus()), SETTINGS).mismatch < 1e-6
    (_, _, first), (start, settings, _) = calls
    assert (first.status, settings.saddles, settings.cautious) == ("limit", True, False)
    assert (start == first.x).all()


def test_a_bold_try_that_fails_is_followed_by_a_plain_one(settings, monkeypatch):
    monkeypatch.setitem(ipopt._BOLD, "diverging_iterates_tol", 1e-3)
    assert backends.solve(HockSchittkowski71(), START, replace(settings, bold=True)).status == "solved"


def test_it_stops_at_the_deadline(settings):
    found = backends.solve(HockSchittkowski71(), START, replace(settings, deadline=Deadline(0)))
    assert found.status == "limit"
    assert (found.x.shape, found.multipliers.shape) == ((4,), (3,))


def test_it_prints_nothing_and_neither_writes_nor_reads_a_file(settings, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("max_iter 0\nprint_level 5\n")
    assert backends.solve(HockSchittkowski71(), START, settings).status == "solved"
    backends.solve(HockSchittkowski71(squares=101), START, settings)
    assert [file.name for file in tmp_path.iterdir()] == ["ipopt.opt"]
    assert tuple(capfd.readouterr()) == ("", "")


@pytest.mark.usefixtures("reused_models")
@pytest.mark.parametrize(("method", "status"), [("price-cuts", "optimal"), ("strong-cuts", "feasible")])
def test_it_serves_each_method_and_prices_power_at_the_marginal_cost(settings, method, status):
    case = three_bus(load=(60.0, 150.0))
    result = htuc.solve(case, method=method, nlp=settings.backend)
    cheap = result.schedule.sel(unit="cheap", bus="A", hour=1)
    assert result.status == status
    assert htuc.check(case, result.schedule).empty
    assert 11 < cheap.p < 99
    assert cheap.price.item() == pytest.approx(10 + 2 * 0.02 * cheap.p.item(), rel=1e-4)


def test_an_unknown_back_end_is_refused_before_the_case_is_read():
    with pytest.raises(htuc.UsageError, match=r"'knitro'.*ipyopt, pounce, pyoptsparse-ipopt"):
        htuc.solve("no-such-file.nc", nlp="knitro")


def test_a_missing_back_end_says_how_to_get_it():
    missing = [(name, how) for name, present, how in backends.installed() if not present]
    if not missing:
        pytest.skip("every back end is installed")
    for name, how_to_get in missing:
        with pytest.raises(htuc.UsageError, match="is not installed") as refusal:
            htuc.solve("no-such-file.nc", nlp=name)
        assert how_to_get in str(refusal.value)


def test_a_pyoptsparse_whose_solver_does_not_load_counts_as_not_installed(tmp_path, monkeypatch):
    (tmp_path / "pyoptsparse.py").write_text("def IPOPT():\n    raise RuntimeError('not compiled')\n")
    monkeypatch.syspath_prepend(tmp_path)
    with patch.dict(sys.modules):
        sys.modules.pop("pyoptsparse", None)
        assert not backends.BACKENDS["pyoptsparse-ipopt"].is_installed()
