"""One run of `htuc solve` as a whole process, judged from the file that it leaves."""

import re
from dataclasses import dataclass, field
from math import inf, isfinite, nan
from pathlib import Path

import pandas as pd

import htuc
from benchmarks.bench import Bench
from benchmarks.process import Interruption, Trace, run_python
from htuc.benders.audit import audit, count_certificates
from htuc.case.structure import extra_dims
from htuc.result import has_schedule
from htuc.result.wording import exceeds

STEP = re.compile(r"\s*(\d+)\s+\d+\.\d+\s+[A-Za-z]")
"""How a line of the iteration table begins: step, seconds, stage."""
LOST = 1e-4
"""The share of an LP's value that may go to its solver's tolerances, and not be proven by its duals."""


@dataclass(frozen=True)
class Measured:
    """A cost is NaN unless the validator passed the schedule, and a bound unless the certificates hold."""

    trace: Trace
    status: str
    stop_reason: str
    checks: str = "no schedule"
    cost: float = nan
    lower_bound: float = nan
    gap: float = nan
    steps: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The iteration table at full precision, with the `arrival` of each printed line."""
    checked_bound: float = nan

    def time_to_cost(self, target: float = inf) -> float:
        """Seconds from launch until a valid schedule cost at most this; infinite if none did."""
        return self._time_to("cost", target) if self.cost <= target else inf

    def time_to_gap(self, target: float) -> float:
        return self._time_to("gap", target) if self.gap <= target else inf

    def _time_to(self, name: str, target: float) -> float:
        """What no printed line showed counts from the end of the process."""
        return min([self.trace.seconds, *self.steps["arrival"][self.steps[name] <= target].dropna()])


def is_checked(result: htuc.Result, checked: float) -> bool:
    """Whether its duals prove what it says, and all that its LP did before any tree."""
    table = result.iterations.to_dataframe()
    by_lp = table["lower_bound"][~table["stage"].isin(["lift", "branch", "done"]).cummax()].max()
    lost = by_lp - checked > LOST * abs(by_lp)
    return isfinite(checked) and not (lost or exceeds(result.checked_bound, checked))


def measure(
    bench: Bench,
    label: str,
    case: Path,
    time_limit: float | None,
    interruption: Interruption | None = None,
    **options: object,
) -> Measured:
    """`options` are those of the command line, such as gap=0.01."""
    output = bench.folder / f"{label}.result.nc"
    output.unlink(missing_ok=True)
    options |= {} if time_limit is None else {"time-limit": time_limit}
    flags = [f"--{name}" if value is True else f"--{name}={value}" for name, value in options.items()]
    command = ["-m", "htuc", "solve", case, "-o", output, *flags]
    trace = run_python(command, bench.folder / f"{label}.log", time_limit, interruption)
    if not output.exists():
        return Measured(trace, "**failed**", trace.failure)

    result, dataset = htuc.read_result(output), htuc.read_case(case)
    reason = result.schedule.attrs["stop_reason"]
    if reason == "still running":
        reason = f"**{trace.failure}**"
    if not has_schedule(result):
        return Measured(trace, result.status, reason)
    one = dataset.isel(dict.fromkeys(extra_dims(dataset), 0))
    violations, unproven = htuc.check(dataset, result.schedule), audit(one, result.cuts)
    checked = htuc.check_bound(dataset, result.duals) if result.duals.data_vars else nan
    overstated = exceeds(result.checked_bound, checked) and bool(result.duals.data_vars)
    unchecked = isfinite(result.lower_bound) and not extra_dims(dataset) and not is_checked(result, checked)
    valid, proven = violations.empty, unproven.empty and not overstated
    checks = [
        "valid" if valid else f"**{len(violations)} violations**",
        f"{count_certificates(result.cuts):,} certificates hold"
        if unproven.empty
        else f"**{len(unproven)} certificates fail**",
        *["**the duals prove less than they should**"] * unchecked,
    ]
    arrivals = {int(found[1]): seconds for seconds, line in trace.lines if (found := STEP.match(line))}
    steps = pd.DataFrame({name: result.iterations[name].values for name in ("iteration", "cost", "gap")})
    return Measured(
        trace,
        result.status,
        reason,
        ", ".join(checks),
        result.cost if valid else nan,
        result.lower_bound if proven else nan,
        result.gap if valid and proven else nan,
        steps.assign(arrival=steps["iteration"].map(arrivals)),
        checked,
    )
