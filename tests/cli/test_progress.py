import io
import re
import sys

import pytest

from htuc.cli.progress import iteration_table
from htuc.progress import Iteration

STEPS = [
    Iteration(1, 0.31, "relax", lower_bound=900.0, estimate=950.0, infeasible_hours=3, cuts=24),
    Iteration(2, 1.0, "[commit]", cost=1000.0, lower_bound=990.0, gap=0.01, trial_cost=1200.0, cuts=48),
]


class Terminal(io.StringIO):
    def isatty(self):
        return True


def run(method, aside=False):
    with iteration_table(method, aside=aside) as show:
        for step in STEPS:
            show(step)


@pytest.mark.parametrize(
    ("method", "rows"),
    [
        ("price-cuts", ["1 0.3 relax - 900.0 - 950.0 3", "2 1.0 [commit] 1,000.0 990.0 1.000% - 0"]),
        ("strong-cuts", ["1 0.3 relax - 950.0 - 3 24", "2 1.0 [commit] 1,000.0 - 1,200.0 0 48"]),
    ],
)
def test_a_pipe_gets_a_header_and_plain_rows(capsys, method, rows):
    run(method)
    lines = capsys.readouterr().out.splitlines()
    assert [" ".join(line.split()) for line in lines[1:]] == rows
    assert {len(line) for line in lines} == {len(lines[0])}
    assert len(lines[0]) <= 80


def test_a_terminal_gets_the_same_rows_over_a_clock(capsys, monkeypatch):
    run("price-cuts", aside=True)
    piped = capsys.readouterr()
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stdout", terminal := Terminal())
    run("price-cuts")
    shown = re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", terminal.getvalue())
    assert piped.out == ""
    assert all(line in shown for line in piped.err.splitlines())
    assert "0:00:0" in shown
    assert "\x1b[?25h" in terminal.getvalue(), "the cursor is shown again"
