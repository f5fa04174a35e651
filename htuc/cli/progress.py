"""The iteration table: under a running clock on a terminal, plain lines anywhere else."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import isfinite
from typing import NamedTuple

from htuc.cli.terminal import say
from htuc.progress import Iteration


class Column(NamedTuple):
    title: str
    layout: str
    """Alignment and width."""
    style: str
    """How a value is written."""


COLUMNS = {
    "iteration": Column("step", ">4", "d"),
    "seconds": Column("seconds", ">7", ".1f"),
    "stage": Column("stage", "<9", "s"),
    "cost": Column("best cost", ">12", ",.1f"),
    "lower_bound": Column("proven bound", ">12", ",.1f"),
    "gap": Column("gap", ">7", ".3%"),
    "estimate": Column("estimate", ">12", ",.1f"),
    "trial_cost": Column("trial cost", ">12", ",.1f"),
    "infeasible_hours": Column("bad hours", ">9", "d"),
    "cuts": Column("cuts", ">5", "d"),
}
# Each kind of run leaves out what says least about it, so that a row fits 80 columns.
LEFT_OUT = {
    "price-cuts": ("trial_cost", "cuts"),
    "strong-cuts": ("lower_bound", "gap"),
    "rolling": ("cost", "lower_bound", "gap", "estimate"),
    "stochastic": ("estimate", "cuts"),
    "ensemble": ("estimate", "trial_cost", "infeasible_hours", "cuts"),
}
RETITLED = {"ensemble": {"stage": Column("member", "<20", "s")}}

Printer = Callable[[str, bool], None]
"""Prints a line, and is told whether it stands out."""


@contextmanager
def iteration_table(kind: str, *, aside: bool) -> Iterator[Callable[[Iteration], None]]:
    """A callback that prints each iteration, on standard error if the table is an aside."""
    columns = {name: column for name, column in COLUMNS.items() if name not in LEFT_OUT[kind]}
    columns |= RETITLED.get(kind, {})
    previous: Iteration | None = None

    def show(step: Iteration) -> None:
        nonlocal previous
        if previous is None:
            write(" ".join(format(column.title, column.layout) for column in columns.values()), True)
        improved = isfinite(step.cost) and (previous is None or step.cost != previous.cost)
        write(" ".join(_cell(getattr(step, name), column) for name, column in columns.items()), improved)
        previous = step

    with _printer(aside) as write:
        yield show


def _cell(value: float | str, column: Column) -> str:
    known = isinstance(value, str) or isfinite(value)
    return format(format(value, column.style) if known else "-", column.layout)


@contextmanager
def _printer(aside: bool) -> Iterator[Printer]:
    if not (sys.stderr if aside else sys.stdout).isatty():
        yield lambda line, _: say(line, aside=aside)
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn
    from rich.text import Text

    console = Console(stderr=aside, soft_wrap=True)
    with Progress(
        SpinnerColumn(),
        TimeElapsedColumn(),
        "Ctrl-C stops and keeps the best schedule so far",
        console=console,
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,
        redirect_stderr=sys.stderr.isatty(),
    ) as clock:
        clock.add_task("", total=None)
        yield lambda line, bold: console.print(Text(line, style="bold" if bold else ""))
