import os
import subprocess
import sys

import pytest

from htuc import UsageError
from htuc.io import read_case, write_case
from htuc.io.atomic import atomic, require_writable


def test_a_path_that_cannot_be_written_is_refused_beforehand(tmp_path):
    with pytest.raises(UsageError, match="no folder"):
        require_writable(tmp_path / "absent" / "result.nc")
    with pytest.raises(UsageError, match="is a folder"):
        require_writable(tmp_path)
    with pytest.raises(UsageError, match="cannot be written"):
        require_writable(tmp_path / ("long" * 100))
    require_writable(tmp_path / "result.nc")
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("raised", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failure_leaves_the_earlier_file_and_nothing_else(tmp_path, raised):
    (path := tmp_path / "file").write_text("earlier")

    def write():
        with atomic(path) as draft:
            draft.write_text("half")
            raise raised

    with pytest.raises(UsageError if isinstance(raised, OSError) else KeyboardInterrupt):
        write()
    assert path.read_text() == "earlier"
    assert os.listdir(tmp_path) == ["file"]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")
def test_permissions_and_links_are_as_for_an_ordinary_write(tmp_path):
    (plain := tmp_path / "plain").write_text("")
    with atomic(tmp_path / "new") as draft:
        draft.write_text("")
    assert (tmp_path / "new").stat().st_mode == plain.stat().st_mode

    plain.chmod(0o640)
    (link := tmp_path / "link").symlink_to(plain)
    with atomic(link) as draft:
        draft.write_text("later")
    assert link.is_symlink()
    assert (plain.read_text(), plain.stat().st_mode & 0o777) == ("later", 0o640)


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on file size")
def test_running_out_of_room_is_a_clear_error_in_every_format(tmp_path):
    targets = ["case.nc", "case.xlsx", "folder"]
    for name in targets:
        write_case(read_case("wscc9").assign_attrs(name="earlier"), tmp_path / name)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    script = f"""
import resource
from htuc import UsageError
from htuc.io import read_case, write_case
case = read_case("wscc9")
resource.setrlimit(resource.RLIMIT_FSIZE, (600, 600))
for name in {targets}:
    try:
        write_case(case, {str(tmp_path)!r} + "/" + name)
    except UsageError as error:
        print(error)
"""
    run = subprocess.run([sys.executable, "-B", "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.count("could not be written") == len(targets)
    assert not run.stderr
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before
