"""A summary in words: the same sentences on the terminal, in a notebook and in the report."""

from html import escape
from math import ceil, floor
from statistics import fmean
from typing import Any

from htuc.io.text import listing
from htuc.plural import count

Summary = dict[str, Any]

# A screenful. The result keeps the whole diagnosis.
MOST_FINDINGS, MOST_SPELLS = 20, 5
BOUND_NOISE = 1e-6
HEADLINES = {
    "optimal": "Optimal schedule",
    "feasible": "Valid schedule",
    "infeasible": "Infeasible",
    "no_schedule": "No schedule found",
}
COSTS = {"cost": "Cost", "operating_cost": "Operating cost", "future_cost_change": "Future cost change"}


def gap_text(gap: float) -> str:
    """A gap in per cent, rounded up so that it never claims more than was proven."""
    return f"{ceil(round(gap * 1e5, 6)) / 1e3:z.3f}%"


def bound_text(bound: float) -> str:
    """A lower bound, rounded down for the same reason."""
    return f"{floor(round(bound * 100, 6)) / 100:z,.2f}"


def exceeds(bound: float, checked: float) -> bool:
    """Whether a bound is above a checked one by more than the order of sums and an LP's tolerance explain."""
    return not bound - checked <= BOUND_NOISE * max(abs(bound), 1)


def money_gap_text(amount: float) -> str:
    """A gap in money, rounded up."""
    return f"{ceil(round(amount * 100, 6)) / 100:z,.2f}"


def verdict(summary: Summary) -> str:
    """Any load that is shed and any contingency that is skipped; then what is known, and how surely."""
    return " ".join(filter(None, (_shedding(summary), _skipped(summary), _certainty(summary))))


def _skipped(summary: Summary) -> str:
    if not (skipped := summary["security"] and summary["security"]["skipped"]):
        return ""
    return f"The run went on without {count(len(skipped), 'contingency')}: {listing(skipped)}."


def _shedding(summary: Summary) -> str:
    if not (shed := summary["shed"]):
        return ""
    spells = [spell["message"] for spell in shed["spells"]]
    more = f"; and {len(spells) - MOST_SPELLS:,} more" * (len(spells) > MOST_SPELLS)
    amount = f"{shed['mwh']:,.1f}" if shed["mwh"] >= 1 else f"{shed['mwh']:.2g}"
    whose = ""
    if ensemble := summary["ensemble"]:
        worst = f"{ensemble['dimension']} {shed['member']}"
        whose = f" in {count(len(shed['members']), 'member')}, and most in {worst}"
    return f"Load is shed{whose}: {amount} MWh ({'; '.join(spells[:MOST_SPELLS])}{more})."


def _certainty(summary: Summary) -> str:
    if summary["ensemble"] and not summary["stochastic"]:
        return _ensemble_verdict(summary["ensemble"]["members"])
    if summary["status"] == "infeasible":
        return "It is proven that no schedule meets every constraint."
    if summary["status"] == "no_schedule":
        return "Infeasibility is not proven, only not overcome: a valid schedule may still exist."
    if summary["gap"] is None:
        return "It meets every constraint. How far it is from the least cost is not proven."
    return f"It meets every constraint, and is proven within {_widest_gap([summary])} of the least cost."


def _widest_gap(solved: list[Summary]) -> str:
    """In money where there is a future cost, since the gap is then no share of the cost."""
    if solved[0].get("future_cost_change") is None:
        return gap_text(max(one["gap"] for one in solved))
    return money_gap_text(max(one["absolute_gap"] for one in solved))


def _ensemble_verdict(members: list[Summary]) -> str:
    solved = [member for member in members if member["cost"] is not None]
    text = f"Members with a schedule that meets every constraint: {len(solved):,} of {len(members):,}."
    if solved and all(member["gap"] is not None for member in solved):
        text += f" Each is proven within {_widest_gap(solved)} of its least cost."
    return text


def headline(summary: Summary) -> str:
    """The status in words, with the case's name."""
    title = f"Ensemble along {summary['ensemble']['dimension']}" if summary["ensemble"] else None
    if summary["stochastic"]:
        title = (
            f"{HEADLINES[summary['status']]} with one commitment for every {summary['ensemble']['dimension']}"
        )
    title = (title or HEADLINES[summary["status"]]) + ", with load shed" * bool(summary["shed"])
    return title + (f": {summary['name']}" if summary["name"] else "")


def facts(summary: Summary) -> dict[str, str]:
    """The lines of the summary by their titles, without those that do not apply."""
    lines = {"Case": _size(summary)}
    if ensemble := summary["ensemble"]:
        for name, title in COSTS.items():
            if costs := [member[name] for member in ensemble["members"] if member.get(name) is not None]:
                span = f"{min(costs):z,.2f} to {max(costs):z,.2f}"
                if not summary["stochastic"]:
                    lines[title] = f"{span}, mean {fmean(costs):z,.2f}"
                elif name == "cost":
                    lines["Members"] = f"{len(costs):,}, from {span}"
        if ensemble["resumed"]:
            lines["Resumed"] = f"{count(ensemble['resumed'], 'member')} taken from the earlier output"
    if summary["steps_solved"] and summary["cost"] is None:
        lines["Solved"] = f"the first {count(summary['steps_solved'], 'step')}, which the result holds"
    if summary["cost"] is not None:
        lines |= _costs(summary) | {"Proven bound": "none"}
    if summary["lower_bound"] is not None:
        lines["Proven bound"] = bound_text(summary["lower_bound"]) + _gap(summary)
    if (checked := summary["checked_bound"]) is not None:
        rest = "; the rest relies on the solver" * exceeds(summary["lower_bound"], checked)
        lines["Checked bound"] = f"{bound_text(checked)} (from the stored duals{rest})"
    if summary["stochastic"] and summary["cost"] is not None:
        lines |= _uncertainty(summary["stochastic"])
    estimate, bound = summary["estimate"], summary["lower_bound"]
    if estimate is not None and (bound is None or estimate > bound):
        lines["Estimate"] = f"{estimate:z,.2f} (rests on local solutions; not a bound)"
    if summary["stop_reason"]:
        time = "" if summary["seconds"] is None else f" after {summary['seconds']:,.1f} s"
        steps = f" ({count(summary['iterations'], 'iteration')} of {summary['method']})"
        lines["Stopped"] = (
            summary["stop_reason"] + time + steps * (summary["iterations"] > 0 and not ensemble)
        )
    if summary["security"] and (binding := summary["security"]["binding"]) is not None:
        named = listing(dict.fromkeys(it["contingency"] for it in binding))
        lines["Security"] = f"every contingency is survived; {f'binding: {named}' if named else 'none binds'}"
    if summary["notices"]:
        lines["Notices"] = f"{len(summary['notices']):,}"
    if summary["energy_mwh"] is not None:
        lines["Commitment"] = f"{count(summary['starts'], 'start')}, {count(summary['stops'], 'stop')}"
        energy = {
            kind: mwh for kind, mwh in summary["energy_mwh"].items() if kind != "condenser" or round(mwh)
        }
        unserved = f"less {summary['shed']['mwh']:z,.1f} MWh shed, " if summary["shed"] else ""
        pumping = f"{-energy.pop('pump'):z,.1f} MWh for pumps and " if "pump" in energy else ""
        lines["Energy"] = ", ".join(f"{kind} {mwh:z,.1f} MWh" for kind, mwh in energy.items()) or "none"
        lines["Load"] = (
            f"{summary['load_mwh']:z,.1f} MWh, {unserved}plus {pumping}"
            f"{summary['losses_mwh']:z,.1f} MWh of losses"
        )
    if water := summary["water_hm3"]:
        hm3 = {name: f"{volume:z,.3f} hm³" for name, volume in water.items() if volume is not None}
        lines["Reservoirs"] = f"{hm3['initial']} at the start, {hm3['final']} at the end"
        moved = [f"{hm3[way]} {way}" for way in ("turbined", "pumped", "spilled") if way in hm3]
        lines["Water"] = ", ".join([f"{hm3['inflow']} natural inflow", *moved])
        if "in_transit" in hm3:
            lines["Still travelling"] = f"{hm3['in_transit']} after the last hour"
    return lines


def _costs(summary: Summary) -> dict[str, str]:
    lines = {title: f"{summary[name]:z,.2f}" for name, title in COSTS.items() if summary[name] is not None}
    if round(summary["cost"], 2) < 0:
        lines["Cost"] += " (a net gain)"
    if change := round(summary["future_cost_change"] or 0, 2):
        worth = "more" if change < 0 else "less"
        lines[COSTS["future_cost_change"]] += f" (the water is worth {worth} than at the start)"
    return lines


def _uncertainty(figures: Summary) -> dict[str, str]:
    lines = {}
    if figures["risk"]:
        lines["Expected cost"] = f"{figures['expected_cost']:z,.2f}"
        lines["CVaR"] = (
            f"{figures['cvar']:z,.2f} at {figures['risk_level']:g}, with the weight {figures['risk']:g}"
        )
    if failed := figures["mean_commitment_fails"]:
        lines["Mean forecast"] = f"its commitment leaves no schedule for {listing(failed)}"
    elif (value := figures["value_of_stochastic_solution"]) is not None:
        lines["Mean forecast"] = f"its commitment costs {value:z,.2f} more"
    if (value := figures["value_of_perfect_information"]) is not None:
        lines["Perfect forecast"] = f"it would save {value:z,.2f}"
    return lines


def _gap(summary: Summary) -> str:
    if summary["gap"] is None:
        return ""
    if summary["future_cost_change"] is None:
        return f" (gap {gap_text(summary['gap'])})"
    amount, share = money_gap_text(summary["absolute_gap"]), gap_text(summary["gap"])
    return f" (gap {amount}, or {share} of the size of both parts)"


def _size(summary: Summary) -> str:
    sizes = dict(summary["sizes"])
    steps, minutes = sizes.pop("hour"), summary["step_hours"] * 60
    horizon = count(steps, "hour") if minutes == 60 else f"{count(steps, 'step')} of {minutes:g} minutes"
    return ", ".join([*(count(size, dim) for dim, size in sizes.items() if size), horizon])


def reasons(summary: Summary) -> list[str]:
    """The first sentences of the diagnosis."""
    messages = [finding["message"] for finding in summary["diagnosis"]]
    if summary["stochastic"]:
        whose = {it["message"]: it.get("member") for it in summary["diagnosis"]}
        alone = len({it.get("member") for it in summary["diagnosis"]}) == 1
        messages = [
            f"{summary['ensemble']['dimension']} {it}: {text}" if alone and it else text
            for text, it in whose.items()
        ]
    if ensemble := not summary["stochastic"] and summary["ensemble"]:
        messages = [
            f"{ensemble['dimension']} {member['label']}: {member['reason']}"
            for member in ensemble["members"]
            if member["cost"] is None
        ]
    more = len(messages) - MOST_FINDINGS
    return messages[:MOST_FINDINGS] + [
        f"and {more:,} more, in the result's {'schedule' if ensemble else 'diagnosis'}"
    ] * (more > 0)


def as_text(summary: Summary) -> str:
    """For a terminal."""
    lines = facts(summary)
    width = max(map(len, lines))
    return "\n".join(
        [
            headline(summary),
            verdict(summary),
            *(f"  - {reason}" for reason in reasons(summary)),
            *(f"  {title:{width}}  {text}" for title, text in lines.items()),
        ]
    )


def as_html(summary: Summary) -> str:
    """For a notebook. It sets no colour, to suit any theme, and tells MathJax to leave `$` alone."""
    left = 'style="text-align: left"'
    items = "".join(f"<li>{escape(reason)}</li>" for reason in reasons(summary))
    rows = "".join(
        f"<tr><th {left}>{title}</th><td {left}>{escape(text)}</td></tr>"
        for title, text in facts(summary).items()
    )
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{escape(headline(summary))}</strong><br>{escape(verdict(summary))}</p>"
        f"{items and f'<ul>{items}</ul>'}<table>{rows}</table></div>"
    )
