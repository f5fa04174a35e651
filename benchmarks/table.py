"""Markdown tables that grow a row at a time, and how figures are written in them."""

from math import isfinite

UNKNOWN = "–"


def say(text: str) -> None:
    print(text, flush=True)


def heading(title: str, note: str, *columns: str) -> None:
    say(f"\n## {title}\n\n{note}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    texts = (" ".join(str(cell).replace("|", "\\|").split()) for cell in cells)
    say(f"| {' | '.join(texts)} |")


def figure(value: float, style: str = ",.0f", suffix: str = "") -> str:
    return format(value, style) + suffix if isfinite(value) else UNKNOWN


def duration(seconds: float, r: float | None = None) -> str:
    """In seconds, and in R if that is given."""
    if not isfinite(seconds):
        return "never"
    return f"{seconds:.1f} s" + (f" ({seconds / r:.2f} R)" if r else "")


def memory(size: float) -> str:
    return figure(size / 1e9, ".2f", " GB")


def excess(cost: float, reference: float) -> str:
    return figure((cost - reference) / abs(reference), "+z.3%")


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"
