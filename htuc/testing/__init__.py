"""Hypothesis strategies that draw small, well-formed cases. Needs the `testing` extra.

Values come from short lists, plainest first, so ties are common and a failure shrinks to a readable case.
"""

from htuc.errors import import_extra

import_extra("hypothesis", "testing")

from htuc.testing.strategies import cascades, cases, fleets, networks  # noqa: E402

__all__ = ["cascades", "cases", "fleets", "networks"]
