"""The case in a .mat file: SciPy reads the formats up to 7, and h5py reads 7.3, which is HDF5."""

import io
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from htuc.errors import CaseError, UsageError, import_extra
from htuc.io.text import MAX_FILE_BYTES, check_bytes, read_bytes

_MAT_HEADER_BYTES, _MAT_COMPRESSED = 128, 15
_HDF5 = b"\x89HDF"
_HDF5_STARTS = (0, 512)


def read_mat(path: Path) -> dict[str, Any]:
    """The fields of the one case struct in a .mat file, or its bare variables (MATPOWER's version 1)."""
    from scipy.io import loadmat

    data = read_bytes(path)
    try:
        if any(data.startswith(_HDF5, start) for start in _HDF5_STARTS):
            variables = _hdf5_variables(path, data)
        else:
            _check_unpacked_size(path, data)
            variables = loadmat(io.BytesIO(data), simplify_cells=True)
    except (UsageError, MemoryError):
        raise
    except Exception as error:  # the libraries raise whatever a damaged file happens to trip
        raise CaseError(f"{path} is not a MATLAB file, or is cut short or damaged ({error})") from error
    cases = {name: value for name, value in variables.items() if isinstance(value, dict) and "bus" in value}
    if len(cases) > 1 and "mpc" not in cases:
        raise CaseError(f"{path} holds several cases ({', '.join(cases)}): name the one to read `mpc`")
    bare = {name: value for name, value in variables.items() if not name.startswith("__")}
    return cases.get("mpc") or next(iter(cases.values()), bare)


def _check_unpacked_size(path: Path, data: bytes) -> None:
    """A compressed variable begins with its own size."""
    order = {b"IM": "<II", b"MI": ">II"}.get(data[_MAT_HEADER_BYTES - 2 : _MAT_HEADER_BYTES])
    position, total = _MAT_HEADER_BYTES, 0
    while order and position + 8 <= len(data) and total <= MAX_FILE_BYTES:
        kind, size = struct.unpack_from(order, data, position)
        position += 8
        if kind == _MAT_COMPRESSED:
            tag = zlib.decompressobj().decompress(memoryview(data)[position : position + size], 8)
            total += struct.unpack(order, tag)[1]
        position += size
    check_bytes(f"{path}, unpacked,", total)


def _hdf5_variables(path: Path, data: bytes) -> dict[str, Any]:
    """Structs are groups, matrices are stored transposed, text is UTF-16, and cells refer to their values."""
    h5py = import_extra("h5py", "formats")
    total = 0

    def value(item: Any) -> Any:
        nonlocal total
        if isinstance(item, h5py.Group):
            own = (name for name in item if isinstance(item.get(name, getlink=True), h5py.HardLink))
            return {name: value(item[name]) for name in own if not name.startswith("#")}
        total += max(item.nbytes, 8 * item.size)
        check_bytes(f"{path}, unpacked,", total)
        if item.external or item.is_virtual:
            raise CaseError(f"{path} keeps {item.name} in another file")
        text = item.attrs.get("MATLAB_class") in (b"char", "char")
        if item.attrs.get("MATLAB_empty"):
            return "" if text else np.empty((0, 0))
        values = np.atleast_2d(item[()]).T
        if text:
            lines = [row.astype("<u2").tobytes().decode("utf-16-le") for row in values]
            return lines[0] if len(lines) == 1 else lines
        return [[value(file[it]) for it in row] for row in values] if values.dtype.kind == "O" else values

    with h5py.File(io.BytesIO(data), "r") as file:
        return dict(value(file))
