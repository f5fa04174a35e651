"""A number with its noun."""


def count(number: int, noun: str) -> str:
    """1 bus, 2 buses."""
    ending = "" if number == 1 else "es" if noun.endswith(("s", "ch")) else "s"
    return f"{number:,} {noun[:-1] + 'ie' if ending and noun.endswith('cy') else noun}{ending}"
