"""The labels of a table among those of a case."""

import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from htuc.io.tables import cells


def typed(labels: list[str], as_text: bool) -> NDArray[Any]:
    """Integers if every label spells one."""
    integers = [cells.whole(text) for text in labels]
    if labels and None not in integers and not as_text:
        return np.array(integers, dtype=np.int64)
    texts = labels if None in integers else integers
    return np.array([str(text) for text in texts], dtype=object if labels else str)


def find(known: Iterable[str], texts: Iterable[str]) -> list[int]:
    """The position of each text among the known labels, spelt the same or else alike; −1 for none."""
    exact = {text: position for position, text in enumerate(known)}
    alike = {cells.label_key(text): position for text, position in exact.items()}
    return [exact[text] if text in exact else alike.get(cells.label_key(text), -1) for text in texts]


def is_total(label: str) -> bool:
    """Whether a spreadsheet would head a row of sums so."""
    return cells.heading(label) in ("total", "totals", "subtotal", "grandtotal", "sum")


def one_spelling(texts: NDArray[Any]) -> NDArray[Any]:
    """Texts that differ only in how an accent is stored, all as the first of them."""
    first: dict[str, Any] = {}
    same = [first.setdefault(unicodedata.normalize("NFC", str(text)), text) for text in texts.flat]
    return np.array(same, dtype=object).reshape(texts.shape)
