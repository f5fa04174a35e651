"""Lists of contingencies: every single loss, PSS/E's .con files and MATPOWER's change tables."""

from htuc.io.contingencies.listing import with_contingencies

__all__ = ["with_contingencies"]
