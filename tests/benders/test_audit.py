"""The audit passes what a solve stores, and nothing that claims more."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import htuc
from htuc.benders.audit import audit, count_certificates
from htuc.case.findings import describe
from tests.cases import edit, one_bus, three_bus

CASE = three_bus(load=(60.0, 150.0), rating=[60.0, np.inf, np.inf], angle_min=-20.0, angle_max=20.0)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("audit") / "result.nc"
    htuc.solve(CASE, output=path)
    return path


@pytest.fixture
def cuts(file):
    return htuc.read_result(file).cuts


def last_cut(cuts):
    iteration, hour = np.argwhere(cuts.proven_intercept.notnull().values)[-1]
    return {"iteration": iteration, "hour": hour}


def test_every_stored_cut_is_counted_and_holds(file, cuts):
    table = audit(CASE, cuts)
    assert table.empty
    assert list(table) == list(htuc.check(CASE, htuc.read_result(file).schedule))
    assert count_certificates(cuts) == htuc.read_result(file).iterations.cuts[-1] > 2


def test_order_label_types_and_load_do_not_matter(cuts):
    numbered = edit(CASE, p_load=2 * CASE.p_load).assign_coords(branch=[1, 2, 3]).isel(bus=[2, 0, 1])
    shuffled = cuts.assign_coords(branch=["1", "2", "3"]).isel(branch=[1, 2, 0], end=[1, 0]).transpose()
    assert audit(numbered, shuffled).empty


def test_an_intercept_raised_by_a_ten_thousandth_is_caught(cuts):
    at = last_cut(cuts)
    cuts["proven_intercept"][at] += 1e-4
    table, cut = audit(CASE, cuts), cuts.isel(at)
    assert table[["element", "hour"]].values.tolist() == [
        [f"iteration {cut.iteration.item()}", cut.hour.item()]
    ]
    assert table["size"].item() == pytest.approx(1e-4, rel=1e-2)
    assert "proven_intercept" in describe(table).message.item()


@pytest.mark.parametrize("change", [np.nan, np.inf, 1e300, 50.0])
@pytest.mark.parametrize(
    "name",
    [
        "proven_intercept",
        "price",
        "price_q",
        "voltage_price",
        "flow_price",
        "flow_price_q",
        "angle_price",
        "current_price",
    ],
)
def test_a_changed_value_is_a_violation(cuts, name, change):
    """Each entry by another amount: the same rise in every price only prices the losses, which is valid."""
    cuts = cuts.isel(iteration=[last_cut(cuts)["iteration"]])
    part = cuts[name][last_cut(cuts)]
    cuts[name][last_cut(cuts)] += change * np.arange(1, part.size + 1).reshape(part.shape)
    assert len(audit(CASE, cuts)) == 1


@pytest.mark.parametrize("change", [{"rating": np.inf, "r": 0.001}, {"rating": 70.0}, {"v_max": 1.1}])
def test_cuts_fail_on_a_network_that_allows_more(cuts, change):
    assert len(audit(edit(CASE, **change), cuts))


def test_cuts_of_other_elements_or_without_a_certificate_are_refused(cuts):
    with pytest.raises(htuc.UsageError, match=r"another network.*bus B, C"):
        audit(one_bus(), cuts)
    with pytest.raises(htuc.UsageError, match=r"another network.*branch CA"):
        audit(CASE.isel(branch=[0, 1]), cuts)
    with pytest.raises(htuc.UsageError, match="lack voltage_price"):
        audit(CASE, cuts.drop_vars("voltage_price"))


def test_cuts_that_claim_no_proof_have_nothing_to_audit():
    for cuts in (xr.Dataset(), htuc.solve(one_bus(), method="strong-cuts").cuts):
        assert count_certificates(cuts) == 0
        assert audit(one_bus(), cuts).empty


def test_it_imports_no_optimisation_solver(file):
    code = f"""
import sys, htuc
from htuc.benders.audit import audit
result = htuc.read_result({str(file)!r})
assert htuc.check(result.case, result.schedule).empty and audit(result.case, result.cuts).empty
print(*sys.modules)
"""
    loaded = set(
        subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, check=True
        ).stdout.split()
    )
    assert "htuc.nlp.certificate" in loaded
    assert not loaded & {
        "linopy",
        "highspy",
        "clarabel",
        "ipyopt",
        "pounce",
        "pyscipopt",
        "pyoptsparse",
        "scipy.optimize",
    }
