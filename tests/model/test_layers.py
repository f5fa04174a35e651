"""Imports run one way: command line → benders → model and nlp → case."""

import ast
from pathlib import Path

import pytest

import htuc

PACKAGE = Path(htuc.__file__).parent


def imported_parts(part):
    """The parts of htuc that this one imports, at any depth, late imports included."""
    reached, waiting = set(), [part]
    while waiting:
        name = waiting.pop()
        for file in [*PACKAGE.glob(f"{name}.py"), *(PACKAGE / name).rglob("*.py")]:
            for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    assert not getattr(node, "level", 0), f"{file} has a relative import"
                    prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                    paths = [(prefix + alias.name).split(".") for alias in node.names]
                    new = {path[1] for path in paths if path[0] == "htuc" and len(path) > 1} - reached
                    reached |= new
                    waiting += new
    return reached


@pytest.mark.parametrize(
    ("part", "barred"),
    [
        ("model", {"nlp", "benders", "validator", "cli"}),
        ("nlp", {"model", "benders", "validator", "cli"}),
        ("validator", {"model", "nlp", "benders", "linear", "milp", "cli"}),
        ("benders", {"cli"}),
    ],
)
def test_a_layer_imports_nothing_beside_or_above_it(part, barred):
    reached = imported_parts(part)
    assert "case" in reached
    assert not reached & barred
