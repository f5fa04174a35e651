import os
import subprocess
import sys
from pathlib import Path

import pytest

from htuc.io import write_case
from tests.cases import one_bus

HEAVY = {"numpy", "pandas", "xarray", "scipy", "linopy", "highspy", "ipyopt", "clarabel", "matplotlib"}


def command(*arguments, **settings):
    return subprocess.run([sys.executable, *arguments], **{"capture_output": True, "text": True} | settings)


@pytest.mark.parametrize("arguments", [["--help"], ["solve", "--help"]])
def test_help_imports_no_solver_and_no_array_library(arguments):
    run = command("-X", "importtime", "-m", "htuc", *arguments)
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in run.stderr.splitlines()}
    assert run.returncode == 0
    assert "typer" in imported
    assert not imported & HEAVY


def test_the_version_is_the_installed_one(htuc, tmp_path, monkeypatch):
    (record := tmp_path / "htuc-9.8.7.dist-info").mkdir()
    (record / "METADATA").write_text("Name: htuc\nVersion: 9.8.7\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert htuc("--version") == (0, "htuc 9.8.7\n", "")


def test_solvers_lists_both_kinds(htuc, monkeypatch):
    backends = [("here", True, "pip install here"), ("absent", False, "pip install 'absent[all]'")]
    monkeypatch.setattr("htuc.nlp.backends.installed", lambda: backends)
    lines = [" ".join(line.split()) for line in htuc("solvers").out.splitlines()]
    assert {"here installed", "absent missing: pip install 'absent[all]'", "highs installed"} <= set(lines)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "Usage"),
        ("solve", "Missing argument"),
        ("solve wscc9 --method best", "price-cuts"),
        ("solve wscc9 --whole", "need --method strong-cuts"),
        ("solve wscc9 -o result.xlsx", "a result is a netCDF file"),
        ("solve absent.nc", "absent.nc"),
        ("solve notes.nc", "not a netCDF file"),
        ("check case.nc notes.nc", "not a netCDF file"),
        ("check case.nc case.nc", "lacks the variables on, p"),
        ("check wscc9 result.nc", "does not fit the case"),
        ("convert wscc9 -o absent/case.nc", "there is no folder"),
        ("convert wscc9 -o case.m", "is no result"),
        ("convert wscc9 -o out.nc --power-factor 0.9", "does not apply"),
        ("convert result.nc -o hour.m", "give --hour, from 1 to 4"),
        ("convert result.nc -o tables/ --hour 2", "must end in .m"),
        ("convert result.nc -o tables/ --decimal ,", "do not apply to the schedule"),
        ("report case.nc -o report.html", "not a result file"),
        ("report result.nc -o absent/report.html", "there is no folder"),
    ],
)
def test_bad_usage_gives_its_cause_and_writes_nothing(htuc, solved, arguments, cause):
    Path("notes.nc").write_text("not netCDF")
    run = htuc(*arguments.split())
    assert run.status == 2
    assert cause in run.err + run.out
    assert sorted(os.listdir()) == ["case.nc", "notes.nc", "result.nc"]


@pytest.mark.parametrize("job", ["solve", "convert", "report"])
def test_an_input_is_never_replaced(htuc, solved, job):
    before = Path("result.nc").read_bytes()
    os.link("result.nc", "alias.nc")
    for output in ("./result.nc", "alias.nc"):
        run = htuc(job, "result.nc", "-o", output)
        assert run.status == 2
        assert "would replace the input" in run.err
    assert Path("result.nc").read_bytes() == before


def test_faults_come_together_with_labels_as_they_are(htuc):
    labels = ["[bold]G[/bold]", "[/x] :smile:"]
    write_case(one_bus(p_min=[500, 10], unit_bus=["A", "Z"]).assign_coords(unit=labels), "bad.nc")
    run = htuc("solve", "bad.nc")
    assert (run.status, run.out) == (2, "")
    assert run.err.startswith("error: 2 faults")
    assert all(label in run.err for label in labels)


def test_an_ascii_terminal_and_a_closed_pipe_leave_the_status_alone(solved):
    solved.schedule.volume[0, 0] += 0.1
    solved.to_netcdf("result.nc")
    reader, writer = os.pipe()
    os.close(reader)
    streams = {"capture_output": False, "stdout": writer, "stderr": subprocess.PIPE}
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    run = command("-m", "htuc", "check", "case.nc", "result.nc", env=ascii_only, **streams)
    os.close(writer)
    assert (run.returncode, run.stderr) == (1, "")
