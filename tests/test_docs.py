"""The examples of each page run in order, in one namespace, in an empty folder.

Every `python` block runs, and every line of a `sh` block that starts with `htuc `. Such a line must end
with status 0, unless its comment says "exit status 1" or another.
"""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import xarray as xr

from htuc import read_case
from htuc.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RIVERS = ROOT / "docs" / "rivers.md"
BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


def examples(text):
    """The language, first line number and code of each example."""
    for block in BLOCK.finditer(text):
        indent, language, code = block.groups()
        code = re.sub(f"(?m)^{indent}", "", code)
        line = text.count("\n", 0, block.start(3)) + 1
        if language == "python":
            yield language, line, code
        elif language == "sh":
            commands = code.replace("\\\n", " ").splitlines()
            yield from ((language, line, command) for command in commands if command.startswith("htuc "))


def run_page(page):
    namespace = {"__name__": "__main__"}
    for language, line, code in examples(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile("\n" * (line - 1) + code, str(page), "exec"), namespace)
            continue
        with pytest.raises(SystemExit) as ended:
            main(shlex.split(code, comments=True)[1:])
        stated = re.search(r"#.*exit status (\d)", code)
        assert ended.value.code == (int(stated[1]) if stated else 0), f"{page.name}:{line}: {code}"
    return namespace


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page != RIVERS and any(examples(page.read_text(encoding="utf-8")))],
    ids=lambda p: p.name,
)
def test_the_examples_run(page):
    run_page(page)


def test_the_page_on_rivers_builds_the_sample_and_its_day_uses_every_feature():
    names = run_page(RIVERS)
    xr.testing.assert_allclose(names["case"], read_case("cascade"), rtol=1e-9, atol=1e-12)
    assert str(names["chart"]) in RIVERS.read_text(encoding="utf-8")
    assert (names["linear"].status, names["result"].status) == ("optimal", "optimal")
    on = names["day"].on.sel(unit=["High", "Pump"])
    assert on.any("hour").all()
    assert not on.all("unit").any()


def test_links_lead_to_files():
    broken = [
        f"{page.name}: {target}"
        for page in PAGES
        for target in re.findall(r"\]\(([^)#:]+)[)#]", BLOCK.sub("", page.read_text(encoding="utf-8")))
        if not (page.parent / target).exists()
    ]
    assert broken == []


def test_ci_runs_the_test_command_of_the_readme():
    readme, script = ((ROOT / name).read_text(encoding="utf-8") for name in ("README.md", ".ci/run"))
    assert re.search(r"python3 -m venv .*pytest.*", script)[0] in readme


@pytest.mark.parametrize(
    ("text", "failure"),
    [
        (
            "```python\nx = 0\n```\n```text\nx = 1\n```\n- so:\n  ```python\n  1 / x\n  ```\n",
            ZeroDivisionError,
        ),
        ("```sh\npip install nothing\nhtuc --version\nhtuc check \\\n  a b\n```\n", AssertionError),
        ("```sh\nhtuc --version  # exit status 1\n```\n", AssertionError),
    ],
)
def test_a_broken_example_is_caught(tmp_path, text, failure):
    (tmp_path / "page.md").write_text(text)
    with pytest.raises(failure):
        run_page(tmp_path / "page.md")
