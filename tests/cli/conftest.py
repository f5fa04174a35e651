from typing import NamedTuple

import pytest

from htuc.cli import main
from htuc.io import write_case
from tests.report.examples import by_hand


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def htuc(capfd, tmp_path, monkeypatch):
    """Run the command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return Run(ended.value.code, *capfd.readouterr())

    return run


@pytest.fixture
def solved(htuc):
    """The result worked by hand, saved there as result.nc beside its case.nc."""
    result = by_hand()
    result.to_netcdf("result.nc")
    write_case(result.case, "case.nc")
    return result
