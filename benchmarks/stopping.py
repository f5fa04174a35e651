"""How soon a large run ends after its time limit or a signal, in each phase of its work."""

from itertools import cycle
from signal import SIGINT, SIGTERM

import htuc
from benchmarks.bench import Bench
from benchmarks.measure import measure
from benchmarks.process import Interruption
from benchmarks.scale import COMPOSED
from benchmarks.table import duration, figure, heading, row, verdict

CASES = ("ieee118", "case2000_goc", "ieee118-240h")
MOMENTS = (2, 5, 15, 45)
"""Seconds from launch: in building the model, in the first LPs, and in the AC problems."""
GRACE_SECONDS, GRACE_SHARE = 3, 0.05


def overruns(bench: Bench) -> None:
    if not (names := bench.chosen(CASES)):
        return
    heading(
        "Stopping",
        "`htuc solve CASE.nc --gap 0`, cut short. The overrun is from that moment to the end of the "
        f"process. The target is {GRACE_SECONDS} s plus {GRACE_SHARE:.0%} of the time until then.",
        *("case", "cause", "at", "overrun", "target", "cost", "stop", "checks"),
    )
    causes = cycle([None, SIGINT, SIGTERM])
    for name in names:
        path = bench.folder / f"{name}.nc"
        htuc.write_case(COMPOSED[name](), path)
        for moment, signal in zip(MOMENTS, causes, strict=False):
            limit, interruption = (None, Interruption(signal, moment)) if signal else (moment, None)
            run = measure(bench, f"{name}.cut-{moment}", path, limit, interruption, gap=0)
            overrun = run.trace.seconds - moment
            row(
                name,
                signal.name if signal else "time limit",
                *map(duration, (moment, overrun)),
                verdict(overrun <= GRACE_SECONDS + GRACE_SHARE * moment),
                figure(run.cost),
                run.stop_reason,
                run.checks,
            )
