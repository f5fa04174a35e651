"""What Windows does differently, played by stand-ins, and SNOPT's interface likewise."""

import errno
import os
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock, Mock

import numpy as np
import pytest

from htuc import UsageError, processes
from htuc.cli.terminal import say
from htuc.io.atomic import atomic
from htuc.nlp.backends.pyoptsparse import solve_snopt
from htuc.nlp.problem import Settings
from tests.nlp.test_backends import HockSchittkowski71


def test_a_windows_worker_waits_on_its_parents_handle(monkeypatch):
    calls = Mock(INFINITE=-1)
    with monkeypatch.context() as patched:
        patched.setitem(sys.modules, "_winapi", calls)
        patched.setattr(sys, "platform", "win32")
        patched.setattr(os, "_exit", calls.exit)
        processes._exit_with(os.getppid())
    assert [call[0] for call in calls.mock_calls] == ["OpenProcess", "WaitForSingleObject", "exit"]


def test_a_closed_pipe_is_no_error_on_windows_but_a_full_disk_is(monkeypatch, tmp_path):
    with (tmp_path / "out").open("w") as file:
        stream = Mock(fileno=file.fileno, write=Mock(side_effect=OSError(errno.EINVAL, "Invalid argument")))
        monkeypatch.setattr(sys, "stdout", stream)
        say("lost")
        assert os.path.samestat(os.fstat(file.fileno()), os.stat(os.devnull))
        stream.write.side_effect = OSError(errno.ENOSPC, "No space")
        with pytest.raises(OSError, match="No space"):
            say("lost")


def test_a_file_that_is_open_elsewhere_is_kept_and_the_cause_is_named(monkeypatch, tmp_path):
    (path := tmp_path / "result.nc").write_text("old")
    monkeypatch.setattr(Path, "replace", Mock(side_effect=PermissionError(errno.EACCES, "Access is denied")))
    with pytest.raises(UsageError, match="open in another program"), atomic(path) as draft:
        draft.write_text("new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("inform", "status"), [(1, "solved"), (3, "solved"), (13, "infeasible"), (41, "failed")]
)
def test_what_snopt_is_given_and_how_its_answer_is_read(monkeypatch, inform, status):
    library = MagicMock()
    library.SNOPT().return_value = SimpleNamespace(
        optInform={"value": inform}, xStar={"x": np.ones(4)}, lambdaStar={"rows": np.ones(3)}
    )
    monkeypatch.setitem(sys.modules, "pyoptsparse", library)
    found = solve_snopt(HockSchittkowski71(), np.array([0, 2, 9, 5.0]), Settings("", cautious=True))
    assert found.status == status
    assert library.SNOPT.call_args.kwargs["options"]["Scale option"] == 2
    assert library.Optimization().addVarGroup.call_args.kwargs["value"].tolist() == [1, 2, 5, 5]
