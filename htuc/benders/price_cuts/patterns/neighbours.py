"""New patterns for an hour, by steepest descent over switching one unit or two."""

import numpy as np

from htuc.arrays import Floats, Indices

STEPS = 4
SCREENING_CUTS = 15
"""Pairs are screened on the strongest cuts here and at each single switch; the best are then checked."""
CHECKED_PAIRS = 30
PAIRED_UNITS = 80
"""In a large fleet, only this many units take part in pairs: those that promise most alone."""
GAIN = 1e-3


def better_patterns(
    planes: tuple[Floats, Floats],
    pattern: Indices,
    fewest: Floats,
    most: Floats,
    charges: Floats,
    threshold: float,
) -> list[Indices]:
    """Patterns near this one whose estimate, plus the `charges` of its units, is below the threshold."""
    constant, net_cost = planes
    found = [pattern] if (constant + net_cost @ pattern).max() + charges @ pattern < threshold - GAIN else []
    for _ in range(STEPS if (fewest < most).any() else 0):
        more, units = np.nonzero([pattern > fewest, pattern < most])
        here, sign = constant + net_cost @ pattern, 2 * more - 1
        change, charge = (net_cost[:, units] * sign).T, charges[units] * sign
        singles = (here + change).max(axis=1) + charge
        first, second = _promising_pairs(here, change, charge, singles)
        pairs = (here + change[first] + change[second]).max(axis=1) + charge[first] + charge[second]
        values = np.concatenate([singles, pairs])
        moves = [*np.arange(len(units))[:, None], *np.column_stack([first, second])]
        best = np.argsort(values, kind="stable")[:2]
        if values[best[0]] > here.max() - GAIN:
            break
        reached = [
            pattern + np.bincount(units[moves[move]], sign[moves[move]], len(pattern)).astype(int)
            for move in best
        ]
        found += [
            new
            for new, move in zip(reached, best, strict=True)
            if values[move] + charges @ pattern < threshold - GAIN
        ]
        pattern = reached[0]
    return found


def _promising_pairs(
    here: Floats, change: Floats, charge: Floats, singles: Floats
) -> tuple[Indices, Indices]:
    hopes = np.minimum(singles - here.max(), change[:, here.argmax()] + charge)
    units = np.argsort(hopes, kind="stable")[:PAIRED_UNITS]
    cuts = np.union1d((here + change[units]).argmax(axis=1), np.argsort(-here)[:SCREENING_CUTS])
    first, second = (units[side] for side in np.triu_indices(len(units), 1))
    change = change[:, cuts]
    screened = (here[cuts] + change[first] + change[second]).max(axis=1) + charge[first] + charge[second]
    best = np.argsort(screened, kind="stable")[:CHECKED_PAIRS]
    return first[best], second[best]
