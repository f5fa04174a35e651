"""No writer replaces one kind of thing with another, and each replaces its own kind."""

import shutil

import pytest
from scipy.io import loadmat, savemat

import htuc
from htuc.cli import main
from tests.report.examples import by_hand

RESULT = by_hand()
WRITERS = {
    "case": lambda path: htuc.write_case(RESULT.case, path),
    "result": RESULT.to_netcdf,
    "tables": RESULT.to_tables,
    "matpower": lambda path: RESULT.to_matpower(path, RESULT.case.hour.values[0]),
}


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("name", "first", "second", "held"),
    [
        ("day.xlsx", "case", "tables", "case"),
        ("day.xlsx", "case", "result", "case"),
        ("day.xlsx", "tables", "case", "schedule"),
        ("day", "case", "tables", "case"),
        ("day", "tables", "case", "schedule"),
        ("day.nc", "case", "result", "case"),
        ("day.nc", "result", "case", "result"),
        ("day.m", "result", "matpower", "result"),
        ("day.m", "matpower", "result", "schedule"),
        ("day.mat", "matpower", "result", "schedule"),
    ],
)
def test_only_the_same_kind_is_replaced(name, first, second, held, tmp_path):
    WRITERS[first](name)
    WRITERS[first](name)
    before = contents(tmp_path)
    with pytest.raises(htuc.UsageError, match=f"{name} holds a {held}, which"):
        WRITERS[second](name)
    assert contents(tmp_path) == before


def test_a_matpower_case_from_elsewhere_is_kept(tmp_path):
    for name in ("own.m", "own.mat"):
        WRITERS["matpower"](name)
    (tmp_path / "grid.m").write_text((tmp_path / "own.m").read_text().replace("% Hour", "% Grid"))
    fields = loadmat("own.mat", simplify_cells=True)["mpc"]
    savemat("grid.mat", {"mpc": {name: it for name, it in fields.items() if not name.endswith("_name")}})
    for name in ("grid.m", "grid.mat"):
        with pytest.raises(htuc.UsageError, match=f"{name} holds a case"):
            WRITERS["matpower"](name)


@pytest.mark.parametrize(
    "command",
    [
        "convert result.nc -o day.xlsx",
        "convert day.xlsx -o result.nc",
        "solve day.xlsx -o case.nc",
        "report result.nc -o case.nc",
        "report result.nc -o other.nc",
    ],
)
def test_a_command_names_the_file_that_it_would_lose(command, tmp_path, capsys):
    for name in ("day.xlsx", "case.nc"):
        WRITERS["case"](name)
    RESULT.to_netcdf("result.nc")
    shutil.copy("result.nc", "other.nc")
    before = contents(tmp_path)
    with pytest.raises(SystemExit, match="2"):
        main(command.split())
    assert capsys.readouterr().err.startswith(f"error: {command.split()[-1]} holds a")
    assert contents(tmp_path) == before
