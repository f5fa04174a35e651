"""Files that are replaced whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from htuc.errors import UsageError


def require_writable(path: str | PathLike[str]) -> None:
    """Raise `UsageError` unless `atomic` could put a file at this path. Nothing is left behind."""
    _new_draft(path).unlink()


def names_folder(path: str | PathLike[str]) -> bool:
    """Whether it ends in a slash, which `Path` would drop."""
    return os.fspath(path).endswith(("/", os.sep))


def file_at(path: str | PathLike[str], name: str) -> str:
    """The path itself, or the file `name` in the folder that it names, which is made."""
    if not names_folder(path):
        return os.fspath(path)
    try:
        Path(path).expanduser().mkdir(exist_ok=True)
    except OSError as error:
        raise UsageError(f"{path} cannot be written as a folder: {error.strerror}") from error
    return os.path.join(path, name)


@contextmanager
def atomic(path: str | PathLike[str]) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` once the block has ended well."""
    draft, target = _new_draft(path), _target(path)
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
        _sync_folder(target.parent)
    except (OSError, RuntimeError) as error:  # netCDF4 reports a full disk as "NetCDF: HDF error"
        cause = getattr(error, "strerror", None) or error
        # Windows lets no file be replaced while it is open.
        why = "is it open in another program" if isinstance(error, PermissionError) else "is the disk full"
        raise UsageError(
            f"{path} could not be written ({cause}); {why}? An earlier file there is unchanged"
        ) from error
    finally:
        draft.unlink(missing_ok=True)


def _target(path: str | PathLike[str]) -> Path:
    """A link is written through, not replaced."""
    return Path(os.path.realpath(os.path.expanduser(path)))


def _new_draft(path: str | PathLike[str]) -> Path:
    """An empty hidden file beside the target. `tempfile` would make it readable by its owner alone."""
    target = _target(path)
    draft = target.parent / f".htuc-{secrets.token_hex(6)}.part"
    try:
        if obstacle := "it names a folder" if names_folder(path) else _obstacle(target):
            raise UsageError(f"{path} cannot be written: {obstacle}")
        draft.touch(exist_ok=False)
    except OSError as error:
        raise UsageError(f"{path} cannot be written: {error.strerror}") from error
    return draft


def _obstacle(target: Path) -> str | None:
    if not target.parent.is_dir():
        return f"there is no folder {target.parent}"
    if not target.exists():
        return None
    if not target.is_file():
        return "it is a folder" if target.is_dir() else "it is not a regular file"
    return None if os.access(target, os.W_OK) else "it is read-only"


def _sync_folder(folder: Path) -> None:
    """Make the rename survive a power cut, on the systems that let a folder be opened."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
