"""`htuc check`."""

from math import isfinite
from numbers import Real
from typing import TYPE_CHECKING, Annotated, Any

import typer

from htuc.cli import options
from htuc.cli.terminal import NO_VALID_SCHEDULE, say, say_json
from htuc.errors import UsageError
from htuc.notices import logged, logged_so_far
from htuc.plural import count
from htuc.processes import quick_imports

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

Findings = dict[str, Any]

# A couple of screens; --json lists every violation.
MOST_SENTENCES = 50


def check(
    case: options.Case,
    result: Annotated[
        str, typer.Argument(metavar="RESULT.nc", help="A result file, or a bare schedule from any program.")
    ],
    as_json: options.Json = False,
    tables: options.Tables = None,
    start: options.Start = None,
    end: options.End = None,
    power_factor: options.PowerFactor = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    dayfirst: options.DayFirst = None,
    contingencies: options.Contingencies = None,
    strict: options.Strict = False,
) -> None:
    """Test a schedule against every constraint, and the proof of its bound, with no solver.

    With --contingencies, a solver first looks for the states after them that the schedule lacks.
    """
    with quick_imports():
        from htuc.case.checks import ensemble_dim
        from htuc.result import read_groups
        from htuc.result.summary import json_safe

    reading = options.reading_options(tables, start, end, power_factor, encoding, decimal, dayfirst, strict)
    with logged(apart=True):
        dataset, groups = options.read(case, reading, contingencies), read_groups(result)
        notices = logged_so_far().splitlines()
    bounds = _judge_bound(dataset, groups)
    if dim := ensemble_dim(dataset):
        with dataset:
            findings = _judge_ensemble(dataset, groups[""], dim, contingencies is not None)
            dataset = _any_member(dataset, dim)
    else:
        findings = _judge_schedule(dataset, groups[""], contingencies is not None)
    findings |= _judge_cuts(dataset, groups.get("cuts")) | bounds | {"notices": notices}
    if as_json:
        tabled = {name: findings[name].to_dict("records") for name in ("violations", "failed_certificates")}
        say_json(json_safe(findings | tabled))
    else:
        say("\n".join([*_schedule_lines(findings), *_certificate_lines(findings), *_bound_lines(findings)]))
    if not findings["valid"] or len(findings["failed_certificates"]) or findings["bound_fails"]:
        raise typer.Exit(NO_VALID_SCHEDULE)


def _judge_schedule(case: "xr.Dataset", schedule: "xr.Dataset", screen: bool) -> Findings:
    """To `screen` is to look for the states that the schedule lacks."""
    import pandas as pd

    from htuc import validator
    from htuc.case.contingencies import is_secured

    if "ensemble" in schedule.attrs and schedule.attrs["ensemble"] in schedule.dims:
        raise UsageError("the result is an ensemble, and the case is not")
    if schedule.attrs.get("status") in ("infeasible", "no_schedule"):
        return {"valid": False, "cost": None, "violations": pd.DataFrame()}
    if screen and is_secured(case):
        from htuc import with_secure_states

        schedule = with_secure_states(case, schedule)
    violations = validator.check(case, schedule)
    return {
        "valid": violations.empty,
        "cost": validator.schedule_cost(case, schedule),
        "violations": violations,
    }


def _judge_ensemble(case: "xr.Dataset", schedule: "xr.Dataset", dim: str, screen: bool) -> Findings:
    """Members that claim no schedule are counted, and no fault: the run may still be going."""
    import pandas as pd

    from htuc.validator.members import scheduled
    from htuc.validator.shared import shared_misses

    members, tables = [], []
    for label, member, own in scheduled(case, schedule, dim):
        found = _judge_schedule(member, own, screen)
        members.append({"label": label, "valid": found["valid"], "cost": found["cost"]})
        tables += [found["violations"].assign(member=label)] * (not found["valid"])
    shared = shared_misses(case, schedule, dim)
    tables += [shared.iloc[:, 1:].assign(member=shared.iloc[:, 0])] * (not shared.empty)
    return {
        "valid": bool(members) and not tables,
        "cost": schedule.attrs.get("cost") if members else None,
        "violations": pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(),
        "members": members,
        "members_without_schedule": case.sizes[dim] - len(members),
    }


def _any_member(case: "xr.Dataset", dim: str) -> "xr.Dataset":
    """The first with sound data. The cuts of an ensemble rest on the network alone."""
    from htuc.case.checks import case_faults
    from htuc.case.members import member_case

    members = (member_case(case, dim, position) for position in range(case.sizes[dim]))
    return next((member for member in members if not case_faults(member)), member_case(case, dim, 0))


def _judge_cuts(case: "xr.Dataset", cuts: "xr.Dataset | None") -> Findings:
    import pandas as pd

    if cuts is None or not cuts.data_vars:
        return {"certificates": 0, "failed_certificates": pd.DataFrame()}
    from htuc.benders.audit import audit, count_certificates

    return {"certificates": count_certificates(cuts), "failed_certificates": audit(case, cuts)}


def _judge_bound(case: "xr.Dataset", groups: "dict[str, xr.Dataset]") -> Findings:
    """It fails if the duals prove less for this case than the result says that they do."""
    from htuc.case.checks import ensemble_dim
    from htuc.result.wording import exceeds

    lower, stated = (_figure(groups[""], name) for name in ("lower_bound", "checked_bound"))
    proven = None
    if "duals" in groups and not ensemble_dim(case):
        from htuc.benders.bound import check_bound

        proven = check_bound(case, groups["duals"])
    fails = stated is not None and (proven is None or exceeds(stated, proven))
    return {"lower_bound": lower, "stated_bound": stated, "checked_bound": proven, "bound_fails": fails}


def _figure(schedule: "xr.Dataset", name: str) -> float | None:
    value = schedule.attrs.get(name)
    return float(value) if isinstance(value, Real) and isfinite(value) else None


def _schedule_lines(findings: Findings) -> list[str]:
    violations = findings["violations"]
    if findings["valid"] and "members" in findings:
        lacking = findings["members_without_schedule"]
        verdict = f"Valid: every constraint is met in {count(len(findings['members']), 'member')}."
        if findings["cost"] is not None:
            verdict += f" They share one commitment, at {findings['cost']:z,.2f}."
        return [verdict + f" The result holds no schedule for {lacking:,} more." * (lacking > 0)]
    if findings["valid"]:
        return [f"Valid: the schedule meets every constraint. It costs {findings['cost']:z,.2f}."]
    if violations.empty:
        return ["The result holds no schedule to check."]
    return [
        f"Not valid: {count(len(violations), 'violation')}.",
        *_insecurity(violations),
        *_sentences(violations),
    ]


def _insecurity(violations: "pd.DataFrame") -> list[str]:
    if "contingency" not in violations or (after := violations[violations["contingency"] != ""]).empty:
        return []
    if (after["constraint"] == "secure_state").any():
        return ["The schedule lacks the states after some contingencies: --contingencies looks for them."]
    pairs = len(after.drop_duplicates([name for name in ("member", "contingency", "hour") if name in after]))
    failed = count(after["contingency"].nunique(), "contingency")
    return [f"It fails {failed}, in {count(pairs, 'pair')} of contingency and hour."]


def _certificate_lines(findings: Findings) -> list[str]:
    total, failed = findings["certificates"], findings["failed_certificates"]
    if len(failed):
        return ["Certificates of cuts fail, so the bound is not proven for this case.", *_sentences(failed)]
    return [f"Verified {count(total, 'cut certificate')}."] if total else []


def _bound_lines(findings: Findings) -> list[str]:
    from htuc.result.wording import bound_text, exceeds

    lower, proven = findings["lower_bound"], findings["checked_bound"]
    known = proven is not None and isfinite(proven)
    if findings["bound_fails"]:
        return [
            f"The checked bound of {bound_text(findings['stated_bound'])} fails: for this case, "
            f"the result's duals prove {f'only {bound_text(proven)}' if known else 'none'}."
        ]
    if lower is None or not known or len(findings["failed_certificates"]):
        return []
    rest = f" The rest, up to {bound_text(lower)}, relies on the solver." * exceeds(lower, proven)
    return [f"Checked bound: no schedule costs less than {bound_text(proven)}.{rest}"]


def _sentences(table: "pd.DataFrame") -> list[str]:
    from htuc.case.findings import describe

    parts = table.groupby("member", sort=False) if "member" in table else [(None, table)]
    sentences = [
        message if label is None else f"member {label!s}: {message}"
        for label, part in parts
        for message in describe(part)["message"]
    ]
    more = len(sentences) - MOST_SENTENCES
    shown = sentences[:MOST_SENTENCES] + [f"and {more:,} more: --json lists them all"] * (more > 0)
    return [f"  - {sentence}" for sentence in shown]
