"""Which name of the schema a user meant by one that it lacks."""

import re
from collections.abc import Collection
from difflib import get_close_matches
from functools import cache
from itertools import permutations, product

from htuc.case.schema import VARIABLES

NEAR_NAME = 0.8
"""The likeness from which a name counts as misspelt: one slip in five letters."""
_SYNONYMS = {
    "max": "maximum maximal",
    "min": "minimum minimal",
    "p": "power output",
    "q": "reactive reactivepower",
    "v": "voltage vm",
    "load": "demand",
    "cost": "costs",
    "linear": "lin marginal variable",
    "quadratic": "quad",
    "startup": "start",
    "shutdown": "stop",
    "up": "on",
    "down": "off",
    "ramp": "ramping",
    "initial": "init start starting",
    "final": "end ending terminal target",
    "volume": "vol storage",
    "discharge": "flow",
    "spill": "spillage",
    "available": "availability",
    "in": "charge",
    "out": "discharge",
}
_FILLERS = re.compile("time|rate|limit|hours")


def bare(name: object) -> str:
    """The letters and digits of a name."""
    return "".join(filter(str.isalnum, str(name).casefold()))


def nearest(name: str) -> str | None:
    """The variable that a name rewords or misspells."""
    return reworded(name) or misspelt(name)


def reworded(name: str) -> str | None:
    """The variable with the same words in another order, or with usual words for them."""
    short = _wordings().get(_FILLERS.sub("", bare(name)), "")
    found = _wordings().get(bare(name), short if "_" in short else None)
    return None if bare(found) == bare(name) else found


def misspelt(name: str, among: Collection[str] = VARIABLES) -> str | None:
    """The one with the same letters in any order or case, or else one that is spelt much alike."""
    same_letters = [known for known in among if sorted(bare(known)) == sorted(bare(name))]
    alike = same_letters or get_close_matches(name.lower(), among, n=1, cutoff=NEAR_NAME)
    return alike[0] if alike else None


@cache
def _wordings() -> dict[str, str]:
    found = {bare(name): name for name in VARIABLES}
    for name in VARIABLES:
        for words in product(*([word, *_SYNONYMS.get(word, "").split()] for word in name.split("_"))):
            for order in permutations(words):
                found.setdefault("".join(order), name)
    return found
