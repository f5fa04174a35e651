import numpy as np
import pandas as pd
import pytest

from htuc.case.findings import SENTENCES, describe


def table(*rows, columns=("constraint", "element", "hour", "size", "side")):
    return pd.DataFrame(rows, columns=list(columns))


def test_merges_consecutive_hours_and_puts_the_largest_first():
    voltages = [("voltage_limits", 44, hour, 0.012, "under") for hour in (20, 18, 3, 19)]
    found = describe(table(*voltages, ("final_volume", "Lake", 24, 0.4, "under")))
    assert found.values.tolist() == [
        ["final_volume", "Lake", "24", 0.4, "reservoir Lake ends 0.4 hm³ short"],
        ["voltage_limits", 44, "3", 0.012, "bus 44 is 0.012 pu under its limit in hour 3"],
        ["voltage_limits", 44, "18-20", 0.012, "bus 44 is 0.012 pu under its limit in hours 18-20"],
    ]


def test_keeps_sides_apart_and_says_when_sizes_differ():
    rows = [("p_balance", "A", 1, 5, "under"), ("p_balance", "A", 2, 1234.5678, "under")]
    assert describe(table(*rows, ("p_balance", "A", 3, 2, "over"))).message.tolist() == [
        "bus A is up to 1,235 MW short in hours 1-2",
        "bus A is 2 MW in surplus in hour 3",
    ]


def test_needs_no_side_and_knows_no_user_constraint():
    rows = [("voltage_limits", "A", 1, 9.0), ("g1_energy", None, None, 3.0), ("cap {x}", "{G}", 2, 1.0)]
    assert describe(table(*rows, columns=("constraint", "element", "hour", "size"))).message.tolist() == [
        "bus A is 9 pu off its limit in hour 1",
        "constraint g1_energy is missed by 3",
        "constraint cap {x} at {G} is missed by 1 in hour 2",
    ]


def test_timestamps_are_consecutive_by_the_step():
    times = pd.date_range("2026-10-25 02:00+02:00", periods=2, freq="h").tz_convert("Europe/Oslo")
    rows = table(*[("reserve", "system", time, 1.0, "under") for time in times])
    assert describe(rows).hours.tolist() == ["2026-10-25 02:00 CEST to 2026-10-25 02:00 CET"]
    rows.attrs["step_hours"] = 0.25
    assert len(describe(rows)) == 2


@pytest.mark.parametrize("size", [1.5, np.inf, np.nan])
def test_every_family_has_a_finished_sentence(size):
    found = describe(table(*[(name, "X", 1, size, "over") for name in SENTENCES]))
    assert len(found) == len(SENTENCES)
    assert not found.message.str.contains(r"[{}]|\binf\b|\bnan\b").any()


def test_nothing_to_describe():
    assert describe(table()).shape == (0, 5)
