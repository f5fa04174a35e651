"""MATLAB's operators, indexing and a few of its functions, on two-dimensional arrays."""

from collections.abc import Callable, Sequence
from functools import partial
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from htuc.io.matlab.syntax import CodeError
from htuc.io.text import MAX_FILE_BYTES

Matrix = NDArray[Any]
"""Of floats, or of booleans, which index as a mask."""
Index = Matrix | None
"""None stands for the colon."""

_ELEMENTWISE: dict[str, Callable[..., Matrix]] = {
    **{"+": np.add, "-": np.subtract, ".*": np.multiply, "./": np.divide, ".^": np.power},
    **{"==": np.equal, "~=": np.not_equal, "!=": np.not_equal, "<": np.less, ">": np.greater},
    **{"<=": np.less_equal, ">=": np.greater_equal, "&": np.logical_and, "|": np.logical_or},
    **{"&&": np.logical_and, "||": np.logical_or},
}


def matrix(value: Any) -> Matrix:
    if not isinstance(value, np.ndarray | np.generic | int | float):
        raise CodeError("needs numbers where it has text, a struct or a brace array")
    return np.atleast_2d(value)


def numbers(value: Any) -> Matrix:
    return matrix(value).astype(float, copy=False)


def room_for(*shape: float) -> None:
    if not 8 * prod(shape) <= MAX_FILE_BYTES:
        raise CodeError(f"makes {prod(shape):,.0f} numbers; the limit is {MAX_FILE_BYTES // 8:,}")


def operate(operator: str, *operands: Any) -> Matrix:
    if operator.endswith("'"):
        return matrix(operands[0]).T
    left, right = numbers(operands[0]), numbers(operands[-1])
    if len(operands) == 1:
        return {"+": left, "-": -left}.get(operator, left == 0)
    if operator == "*" and 1 not in (left.size, right.size):
        room_for(len(left), right.shape[1])
        return matrix(left @ right)
    if (operator in "/^" and right.size != 1) or (operator == "^" and left.size != 1):
        raise CodeError(f"is not evaluated: `{operator}` on matrices; `.{operator}` works by element")
    return _by_element(_ELEMENTWISE.get(operator) or _ELEMENTWISE[f".{operator}"], left, right)


def _by_element(function: Callable[..., Matrix], *operands: Matrix) -> Matrix:
    room_for(*np.broadcast_shapes(*(it.shape for it in operands)))
    return function(*operands)


def counted(*operands: Any) -> Matrix:
    """first:last, or first:step:last."""
    first, *middle, last = (numbers(it).item() for it in operands)
    (step,) = middle or [1]
    count = max(np.floor(round((last - first) / step, 10)) + 1, 0) if step else 0
    room_for(count)
    return matrix(first + step * np.arange(count))


def joined(parts: Sequence[Any], axis: int) -> Matrix:
    """Empty parts vanish."""
    filled = [it for it in map(matrix, parts) if it.size]
    room_for(sum(it.size for it in filled))
    return np.concatenate(filled, axis) if filled else np.empty((0, 0))


def _positions(index: Index, size: int, growing: bool = False) -> NDArray[np.intp]:
    if index is None:
        return np.arange(size)
    flat = index.ravel(order="F")
    found = np.flatnonzero(flat) + 1 if flat.dtype == bool else flat
    if (wrong := (found < 1) | (found % 1 != 0) | (found > (MAX_FILE_BYTES if growing else size))).any():
        raise CodeError(f"has the index {found[wrong][0]:g}, which is not one of 1 to {size}")
    return found.astype(np.intp) - 1


def picked(values: Matrix, indices: Sequence[Index]) -> Matrix:
    """One index runs down the columns."""
    if len(indices) != 1:
        rows, columns = (_positions(*it) for it in zip(indices, values.shape, strict=True))
        room_for(len(rows), len(columns))
        return values[np.ix_(rows, columns)]
    (index,) = indices
    found = values.ravel(order="F")[_positions(index, values.size)]
    if index is None:
        return found[:, None]
    if 1 in values.shape and 1 in index.shape and values.size > 1:
        return found[None, :] if len(values) == 1 else found[:, None]
    if index.dtype == bool:
        return found[None, :] if len(index) == 1 else found[:, None]
    return found.reshape(index.shape, order="F")


def replaced(values: Matrix, indices: Sequence[Index], new: Matrix) -> Matrix:
    """The matrix, changed in place unless it has to grow."""
    values = values.astype(np.result_type(values, new), copy=False)
    if len(indices) == 1:
        at = np.unravel_index(_positions(indices[0], values.size), values.shape, order="F")
        values[at] = new.ravel(order="F")
        return values
    sizes = values.shape if values.size else new.shape
    rows, columns = (_positions(*it, growing=True) for it in zip(indices, sizes, strict=True))
    shape = len(rows), len(columns)
    if new.size != 1 and [n for n in new.shape if n != 1] != [n for n in shape if n != 1]:
        raise CodeError(f"puts {' × '.join(map(str, new.shape))} numbers in {shape[0]} × {shape[1]} places")
    grown = np.maximum(values.shape, [rows.max(initial=-1) + 1, columns.max(initial=-1) + 1])
    if (grown > values.shape).any():
        room_for(*grown)
        values = np.pad(values, [(0, more) for more in grown - values.shape])
    values[np.ix_(rows, columns)] = new if new.size == 1 else new.reshape(shape)
    return values


def deleted(values: Matrix, indices: Sequence[Index]) -> Matrix:
    """After `= []`."""
    if len(indices) != 2 or all(it is not None for it in indices):
        raise CodeError("is not evaluated: only whole rows or columns can be deleted")
    axis = int(indices[1] is not None)
    return np.delete(values, _positions(indices[axis], values.shape[axis]), axis)


def _shape(*sizes: Matrix) -> tuple[int, int]:
    given = [max(int(size), 0) for it in sizes for size in it.ravel()] or [1]
    rows, columns = given * 2 if len(given) == 1 else given
    room_for(rows, columns)
    return rows, columns


def _filled(value: float, *sizes: Matrix) -> Matrix:
    return np.full(_shape(*sizes), value)


def _repeated(values: Matrix, *sizes: Matrix) -> Matrix:
    room_for(values.size, *_shape(*sizes))
    return np.tile(values, _shape(*sizes))


def _reduced(function: Callable[..., Any], values: Matrix, dim: Matrix | None = None) -> Any:
    axis = int(len(values) == 1) if dim is None else int(dim.item()) - 1
    return function(values, axis=axis, keepdims=True)


def _extreme(function: np.ufunc, values: Matrix, other: Matrix | None = None) -> Any:
    return _reduced(function.reduce, values) if other is None else _by_element(function, values, other)


def _found(values: Matrix) -> Matrix:
    at = np.flatnonzero(values.ravel(order="F")) + 1.0
    return at[None, :] if len(values) == 1 else at[:, None]


def _unary(function: np.ufunc) -> Callable[[Matrix], Any]:
    """A second argument would be NumPy's `out`."""
    return lambda values: function(values)


_SAME_NAME = "sqrt abs exp log log10 sin cos tan acos asin atan sign floor ceil isinf isnan deg2rad rad2deg"
_CONSTANTS = {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": True, "false": False}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _unary(getattr(np, name)) for name in _SAME_NAME.split()},
    **{name: partial(_filled, value) for name, value in (_CONSTANTS | {"zeros": 0.0, "ones": 1.0}).items()},
    **{name: partial(_reduced, getattr(np, name)) for name in ("sum", "any", "all")},
    "min": partial(_extreme, np.fmin),
    "max": partial(_extreme, np.fmax),
    "pi": lambda: np.pi,
    "round": lambda values: np.sign(values) * np.floor(abs(values) + 0.5),
    "size": lambda values, dim=None: picked(numbers(np.array(values.shape)), [dim]).reshape(1, -1),
    "numel": lambda values: float(values.size),
    "length": lambda values: float(values.size and max(values.shape)),
    "isempty": lambda values: not values.size,
    "find": _found,
    "repmat": _repeated,
}
