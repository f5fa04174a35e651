"""Measure htuc and print Markdown tables, each row as soon as it is known.

With no section named, all of docs/benchmarks.md is run. Each table states its settings.
"""

import argparse
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import (
    cases,
    generated,
    machine,
    matpower,
    peers,
    pglib,
    physics,
    pipelines,
    scale,
    security,
    steps,
    stochastic,
    stopping,
)
from benchmarks.bench import PROJECT, Bench
from benchmarks.table import say
from htuc import CaseWarning
from htuc.testing import FEATURES

SECTIONS = {
    "cases": cases.targets,
    "defaults": cases.defaults,
    "generated": generated.sweep,
    "features": generated.sweep,
    "steps": steps.switch_off,
    "physics": physics.linear_error,
    "security": security.targets,
    "contingencies": security.growth,
    "stochastic": stochastic.growth,
    "peers": peers.compare,
    "strong-cuts": cases.strong_cuts,
    "rts-gmlc": scale.rts_gmlc,
    "pglib": pglib.sweep,
    "matpower": matpower.power_flows,
    "hard": scale.hard_hours,
    "scale": scale.growth,
    "national": scale.national,
    "stopping": stopping.overruns,
    "ensemble": pipelines.ensemble,
    "warm": pipelines.warm,
    "rolling": pipelines.rolling,
}
USUAL = {"gap": 1e-3, "seeds": 1000, "features": [()]}
STATED: dict[str, dict[str, object]] = {
    "features": {"seeds": 200, "features": generated.FEATURE_SETS},
    "steps": {"seeds": 200},
    "physics": {"gap": 0.04},
    "rts-gmlc": {"gap": 0.005, "limit_r": 12},
    "hard": {"gap": 0.02, "limit_r": 10},
    "scale": {"gap": 0.01, "limit_r": 20},
    "national": {"limit_r": 150},
    "rolling": {"gap": 0.03},
}
"""Where a section's table has other settings. A flag overrules both."""
NAMES = (
    f"cases to run, by name or shell pattern: {', '.join([*cases.TARGETS, *scale.TARGETS])}, "
    f"{', '.join([*security.TARGETS, *peers.FLEETS])}, "
    "planted (for steps), ieee118-hydro7+3%%, ieee118-hydro7-3%%, ieee118-hydro7-unit, "
    "ieee118-hydro7x10, ieee118-hydro7x50, planted-SEED, "
    "or PGLib's, such as case300_ieee__sad"
)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)} (default: all)")
    add("--only", nargs="+", default=["*"], metavar="NAME", help=NAMES)
    add(
        "--gap",
        type=float,
        help="for every section but cases, defaults, security, contingencies, stochastic, peers, "
        "strong-cuts, pglib and stopping",
    )
    add("--limit-r", type=float, help="time limit of rts-gmlc, hard, scale and national, in R")
    add(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="for each run, or each seed, scenario or window of one; not for stochastic, peers and stopping",
    )
    add(
        "--without",
        nargs="+",
        metavar="STEP",
        help="for steps: switch off only these in turn; a+b is both at once",
    )
    add("--peer", choices=peers.PEERS, help="run this peer alone")
    add(
        "--peer-limit",
        type=float,
        metavar="SECONDS",
        help=f"for peers (default: {peers.PATIENCE} times ours)",
    )
    add("--processes", type=int, default=2, help="for pglib, generated and steps (default: %(default)s)")
    add("--seeds", type=int, help="cases of generated, features and steps")
    add(
        "--features",
        nargs="+",
        type=generated.feature_set,
        metavar="SET",
        help=f"for generated and features, one sweep for each: none, all, or some of {'+'.join(FEATURES)}",
    )
    add("--r", type=float, metavar="SECONDS", help="take this for R; the tables say that it was not measured")
    add("--shared", type=Path, default=PROJECT.parent / "shared", help="holds cases/ and public/rts-gmlc/")
    add("--matpower", type=Path, metavar="FOLDER", help="MATPOWER's data/ (default: the part in --shared)")
    add("--keep", type=Path, metavar="FOLDER", help="keep cases, results and logs here")
    return parser


def _settings(flags: argparse.Namespace, section: str) -> argparse.Namespace:
    given = {name: value for name, value in vars(flags).items() if value is not None}
    return argparse.Namespace(**vars(flags) | USUAL | STATED.get(section, {}) | given)


def main() -> None:
    parser = _parser()
    options = parser.parse_args()
    if unknown := [name for name in options.sections if name not in SECTIONS]:
        parser.error(f"there is no section {', '.join(unknown)}; choose from {', '.join(SECTIONS)}")
    if options.seeds is not None and options.seeds < 1:
        parser.error(f"--seeds is {options.seeds}; it must be at least 1")
    warnings.simplefilter("ignore", CaseWarning)
    say(machine.description())
    with TemporaryDirectory() as scratch:
        folder = (options.keep or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        bench = Bench(options, folder)
        for name in options.sections or SECTIONS:
            bench.options = _settings(options, name)
            SECTIONS[name](bench)
    if unmatched := bench.unmatched():
        parser.error(f"no case of these sections matches {', '.join(unmatched)}")


if __name__ == "__main__":
    main()
