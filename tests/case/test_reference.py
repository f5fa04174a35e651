from pathlib import Path

from htuc.case.findings import SENTENCES
from htuc.case.outputs import OUTPUTS
from htuc.case.reference import page
from htuc.case.schema import VARIABLES

DOCS = Path(__file__).parents[2] / "docs"


def test_the_page_is_current():
    assert (DOCS / "reference.md").read_text(encoding="utf-8") == page(), "run python -m htuc.case.reference"


def test_every_variable_has_a_row():
    text = page()
    assert [name for name in (*VARIABLES, *OUTPUTS) if f"\n| `{name}` |" not in text] == []


def test_every_constraint_family_is_documented():
    text = (DOCS / "validator.md").read_text(encoding="utf-8")
    families = [name for name in SENTENCES if not name.startswith(("invalid_", "reported_"))]
    assert [name for name in families if f"`{name}`" not in text] == []
