"""Small, well-formed cases for tests. Needs the `testing` extra.

The Hypothesis strategies take values from short lists, plainest first, so ties are common and a failure
shrinks to a readable case. `planted` makes a larger case from a seed, together with a valid schedule.
"""

from htuc.errors import import_extra

import_extra("hypothesis", "testing")

from htuc.testing.planting import FEATURES, Planted, planted  # noqa: E402
from htuc.testing.strategies import cascades, cases, fleets, networks  # noqa: E402

__all__ = ["FEATURES", "Planted", "cascades", "cases", "fleets", "networks", "planted"]
