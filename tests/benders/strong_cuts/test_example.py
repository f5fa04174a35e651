import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import htuc

EXAMPLE = Path(__file__).parents[3] / "examples" / "paper_tables.py"


def test_the_papers_tables_and_figures_are_made(tmp_path, monkeypatch, capsys, reused_models):
    """Two hours of the small sample stand in for both cases."""
    case = htuc.read_case("wscc9").isel(hour=[0, 1]).drop_vars("volume_final")
    monkeypatch.setattr(htuc, "read_case", lambda name: case, raising=False)
    runpy.run_path(str(EXAMPLE))["main"](["--figures", str(tmp_path)])

    sections = {part[:7]: part for part in capsys.readouterr().out.split("\n## ")[1:]}
    assert sorted(sections) == [f"Table {number}" for number in range(1, 7)]
    rows = [line.split(" | ") for line in sections["Table 1"].splitlines() if "-cuts" in line]
    strong, default = (float(row[1].replace(",", "")) for row in rows)
    assert strong == pytest.approx(default, rel=1e-3)
    assert sections["Table 6"].count("| hourly |") == sections["Table 6"].count("| whole |") == 5
    assert all(plt.imread(tmp_path / name).std() > 0 for name in ("fig1.png", "fig2.png"))
