"""Opening the user's files: size limits, encodings, and lists in messages."""

import codecs
import gzip
import re
import zipfile
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from htuc.errors import CaseError, UsageError

MAX_FILE_BYTES = 500_000_000
"""For files that are read whole, which is all but netCDF. A MATPOWER case of 80,000 buses takes 25 MB."""
MAX_LINES = 1_500_000
"""For the text of a grid. One of 80,000 buses has under 500,000."""
LISTED = 8
"""How many labels a message names before it only counts."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2-\xc5][\x80-\xbf]")
"""A run of letters from another script, or an accent in UTF-8 in a file that has stray bytes too."""


def listing(labels: Iterable[object]) -> str:
    """Labels for a message: the first few, and a count of the rest."""
    texts = [str(label) for label in labels]
    rest = f" and {len(texts) - LISTED:,} more" if len(texts) > LISTED else ""
    return ", ".join(texts[:LISTED]) + rest


def check_bytes(name: object, size: int) -> None:
    """Refuse a file, or the contents of an archive, beyond the size limit."""
    if size > MAX_FILE_BYTES:
        raise CaseError(f"{name} holds {size:,} bytes; the limit is {MAX_FILE_BYTES:,}")


def check_lines(name: object, text: str) -> str:
    """The text, if it is within the limit."""
    if (lines := max(text.count("\n"), text.count("\r"))) > MAX_LINES:
        raise CaseError(f"{name} has {lines:,} lines; the limit is {MAX_LINES:,}")
    return text


def read_bytes(path: Path) -> bytes:
    """The contents of a file within the size limit. A .gz file is unpacked."""
    try:
        check_bytes(path, path.stat().st_size)
        if path.suffix.lower() != ".gz":
            return path.read_bytes()
        with gzip.open(path) as file:
            if file.seek(MAX_FILE_BYTES + 1) > MAX_FILE_BYTES:
                raise CaseError(f"{path} unpacks to more than the limit of {MAX_FILE_BYTES:,} bytes")
            file.rewind()
            return file.read()
    except (OSError, EOFError, zlib.error) as error:
        raise CaseError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}") from error


def check_zip(path: Path) -> None:
    """Refuse an archive, such as a workbook, whose contents are beyond the size limit."""
    with suppress(zipfile.BadZipFile, OSError), zipfile.ZipFile(path) as archive:
        check_bytes(f"{path}, unpacked,", sum(member.file_size for member in archive.infolist()))


def read_text(path: Path, encoding: str | None, notes: list[str]) -> str:
    """The text of a file. `encoding` is for a file that is not recognisably Unicode.

    No file says which code page it is in. Without `encoding` the Western one is taken, with a note, if
    the result looks like a Western language.
    """
    data = read_bytes(path)
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    if marked or (not encoding and not data.isascii() and _NOT_WESTERN.search(data)):
        names = [marked or "utf-8"]
    else:
        names = ["utf-8", encoding or "cp1252"]
    for name in names:
        try:
            text = data.decode(name).lstrip("\ufeff").rstrip("\x1a")
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            continue
        if (zero := text.find("\0")) >= 0:
            line = text.count("\n", 0, zero) + 1
            raise CaseError(f"{path} is not a text file: line {line} holds a zero byte")
        if name == "cp1252" and not encoding and (word := re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", text)):
            notes.append(
                f"{path.name} is not UTF-8 and was read as Windows-1252, which gives {word[0]!r} in line "
                f"{line}. If that is wrong, name the code page with the option `encoding`"
            )
        return text
    raise CaseError(
        f"{path}, line {line}: the text is not valid {name}. "
        "Save the file as UTF-8, or name its code page with the option `encoding`"
    )


def check_encoding(encoding: str) -> None:
    """Refuse a name that is not a text encoding."""
    try:
        "a".encode(encoding)
    except LookupError as error:
        raise UsageError(f"encoding {encoding!r} is unknown; examples are cp1252, cp1251, gbk") from error


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and delimiters have a zero byte in UTF-16, and its side gives the byte order."""
    head = data[:1000]
    for name, high in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if 2 * high.count(0) > len(high):
            return name
    return None
