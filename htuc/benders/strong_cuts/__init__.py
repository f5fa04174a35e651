"""The method `strong-cuts`: Amjady and Ansari's own algorithm, sections 3.1-3.4 of their paper."""

from htuc.benders.strong_cuts.loop import search

__all__ = ["search"]
