import numpy as np
import pandas as pd
import pytest

from htuc import CaseError, UsageError
from htuc.validator import check
from tests.cases import edit, one_bus
from tests.validator.by_hand import PEAK, found, river, schedule_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:htuc")


def test_order_and_spelling_of_labels_do_not_matter():
    case, schedule = river(outflow_min=5)
    shuffled = schedule.isel(unit=[2, 0, 1], hour=[3, 1, 0, 2], reservoir=[1, 0]).transpose()
    shuffled["hour"] = shuffled.hour.astype(str)
    kept = case.copy(deep=True), shuffled.copy(deep=True)
    assert found(case.isel(unit=[1, 2, 0]).transpose(), shuffled) == found(case, schedule) != []
    assert case.identical(kept[0])
    assert shuffled.identical(kept[1])


def test_timestamps_match_as_instants():
    case = one_bus(hours=pd.date_range("2026-10-25 01:00", periods=3, freq="h", tz="Europe/Oslo"))
    schedule = schedule_of(case, PEAK)
    assert found(case, schedule.assign_coords(hour=case.indexes["hour"].tz_convert(None))) == []


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda s: s.drop_vars(["q", "spill"]), "lacks the variables q, spill"),
        (lambda s: s.isel(unit=[0, 1]), "lacks unit low"),
        (lambda s: s.isel(unit=[0, 1, 2, 2]), "repeats unit low"),
        (lambda s: s.assign_coords(hour=[2, 3, 4, 5]), "lacks hour 1; it has the unknown hour 5"),
        (lambda s: s.drop_vars("bus"), "no labels along bus"),
        (lambda s: s.expand_dims(scenario=["wet"]), "has dimensions"),
        (lambda s: s.assign(p=s.p.astype(str)), "must hold numbers"),
        (lambda s: s.p, "not a DataArray"),
    ],
)
def test_a_schedule_that_does_not_fit(spoil, message):
    case, schedule = river()
    with pytest.raises(UsageError, match=message):
        check(case, spoil(schedule))


def test_the_case_must_be_one_and_well_formed():
    case, schedule = river()
    with pytest.raises(CaseError, match="gap"):
        check(edit(case, p_load=[[1, np.nan, 1, 1]]), schedule)
    with pytest.raises(UsageError, match="ensemble"):
        check(case.assign(inflow=case.inflow.expand_dims(scenario=["wet"])), schedule)
