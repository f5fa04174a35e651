import numpy as np
import pandas as pd
import pytest

from htuc.case.defaults import complete
from htuc.case.labels import label_text, positions, step_hours
from htuc.case.schema import LATER_ELEMENTS, VARIABLES
from tests.cases import cascade, one_bus, two_bus


def test_every_variable_gets_its_dimensions_and_default():
    full = complete(one_bus(min_up=[np.nan, 4], user_note=("unit", ["a", "b"])))
    expected = {name: it.dims for name, it in VARIABLES.items() if it.on not in LATER_ELEMENTS}
    assert {name: full[name].dims for name in VARIABLES if name in full} == expected
    assert (full.sizes["branch"], full.sizes["reservoir"], full.sizes["start_tier"]) == (0, 0, 1)
    assert full.min_up.values.tolist() == [1, 4]
    assert full.p_max.values.tolist() == [[100] * 3] * 2
    assert full.user_note.values.tolist() == ["a", "b"]


def test_a_square_table_is_read_by_its_dimensions():
    case = two_bus((1, 2))
    assert complete(case.transpose()).p_load.values.tolist() == [[0, 0], [1, 2]]


def test_the_copy_shares_only_the_users_own_variables_with_the_case():
    case = cascade(user_note=("unit", [1, 2, 3]))
    full = complete(case)
    assert [name for name in case if np.shares_memory(case[name].values, full[name].values)] == ["user_note"]


def test_labels_match_across_types():
    assert [label_text(label) for label in (1, 1.0, "1", b"1", np.nan, None)] == ["1"] * 4 + [""] * 2
    case = cascade(downstream=[7.0, np.nan]).assign_coords(reservoir=["9", "7"])
    assert positions(case, "downstream").tolist() == [1, -1]


@pytest.mark.parametrize(("count", "step"), [(2, 0.25), (1, 0.5)])
def test_a_lone_timestamp_takes_its_step_from_the_attribute(count, step):
    hours = pd.date_range("2026-01-01", periods=count, freq="15min")
    assert step_hours(one_bus([1] * count, hours=hours).assign_attrs(step_hours=0.5)) == step
