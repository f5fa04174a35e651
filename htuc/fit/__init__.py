"""Tables of points as the polynomials of a case.

Each function takes a column for each quantity, and fits by least squares. Points that cannot be fitted raise
`UsageError`. A fit that misbehaves within their range is announced as `CaseWarning`.
"""

from htuc.fit.curves import efficiency, forebay, production, tailrace
from htuc.fit.fitted import Fit

__all__ = ["Fit", "efficiency", "forebay", "production", "tailrace"]
