"""Solver back ends. Each adapts an `Nlp` to one solver, which it imports when first used."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec

from htuc.arrays import Floats
from htuc.errors import UsageError
from htuc.nlp.backends import ipopt, pyoptsparse
from htuc.nlp.problem import Nlp, NlpSolution, Settings


@dataclass(frozen=True)
class Backend:
    solve: Callable[[Nlp, Floats, Settings], NlpSolution]
    is_installed: Callable[[], bool]
    how_to_get: str


BACKENDS = {
    "ipyopt": Backend(
        ipopt.solve_ipyopt,
        lambda: find_spec("ipyopt") is not None,
        "pip install ipyopt (wheels for Linux x86-64 up to Python 3.13)",
    ),
    "pounce": Backend(
        ipopt.solve_pounce, lambda: find_spec("pounce") is not None, "pip install pounce-solver"
    ),
    "pyoptsparse-ipopt": Backend(
        pyoptsparse.solve_ipopt,
        lambda: pyoptsparse.is_installed("IPOPT"),
        "install pyOptSparse 2.13 or later (conda-forge, or github.com/mdolab/pyoptsparse), "
        "then pip install cyipopt-wheels",
    ),
    "pyoptsparse-snopt": Backend(
        pyoptsparse.solve_snopt,
        lambda: pyoptsparse.is_installed("SNOPT"),
        "build pyOptSparse 2.13 or later (github.com/mdolab/pyoptsparse) with your licensed copy of SNOPT",
    ),
}
"""In order of preference."""


def installed() -> list[tuple[str, bool, str]]:
    """Each back end's name, whether it can run here, and how to get it."""
    return [(name, backend.is_installed(), backend.how_to_get) for name, backend in BACKENDS.items()]


def choose(name: str | None) -> str:
    """The named back end if it can run, or the first that can."""
    if name is None:
        name = next((name for name, backend in BACKENDS.items() if backend.is_installed()), "pounce")
    if name not in BACKENDS:
        raise UsageError(f"unknown NLP back end {name!r}; choose from {', '.join(BACKENDS)}")
    if not BACKENDS[name].is_installed():
        raise UsageError(f"the NLP back end {name!r} is not installed: {BACKENDS[name].how_to_get}")
    return name


def solve(problem: Nlp, start: Floats, settings: Settings) -> NlpSolution:
    return BACKENDS[settings.backend].solve(problem, start, settings)
