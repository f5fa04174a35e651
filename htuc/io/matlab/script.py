"""The case that a .m file builds. The code reaches nothing but its own variables and a list of functions."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from htuc.errors import CaseError
from htuc.io.matlab import matrices
from htuc.io.matlab.matrices import FUNCTIONS, Index, Matrix, matrix, numbers
from htuc.io.matlab.syntax import CodeError, Node, parse, without_comments
from htuc.io.matpower.columns import INDEX_FUNCTIONS
from htuc.io.text import MAX_FILE_BYTES, check_lines, read_text

_RETURNS_STRUCT = "idx_dcline"
_ADVICE = "Load the case in MATLAB or Octave and write it out with `savecase`"


def read_m(path: Path, encoding: str | None, notes: list[str]) -> dict[str, Any]:
    """The fields of the case, with dots in nested names: matrices as arrays, brace arrays as lists of rows.

    A field that cannot be evaluated holds a `CaseError`, for whoever needs that field to raise.
    """
    output, variables = _evaluated(path, encoding, notes)
    name = output or "mpc"
    if isinstance(error := variables.get(name), CaseError):
        raise error
    fields = {key.removeprefix(f"{name}."): it for key, it in variables.items() if key.startswith(f"{name}.")}
    return fields or ({} if output else variables)  # version 1 has bare variables


def read_table(path: Path, notes: list[str]) -> Matrix:
    """The one matrix that a file's function returns."""
    output, variables = _evaluated(path, None, notes)
    if not isinstance(table := variables.get(output or "chgtab"), np.ndarray):
        raise table if isinstance(table, CaseError) else CaseError(f"{path} returns no matrix")
    return table


def _evaluated(path: Path, encoding: str | None, notes: list[str]) -> tuple[str | None, dict[str, Any]]:
    """The name of the function's output, and all its variables."""
    # The code page of a comment does not matter, so it is settled only if the data need it.
    if not (code := without_comments(check_lines(path, read_text(path, "latin-1", [])))).isascii():
        code = without_comments(read_text(path, encoding, notes))

    def explained(error: CodeError) -> CaseError:
        advice = f". {_ADVICE}" if error.cause.startswith("is not") else ""
        return CaseError(f"{path}, {error.described(code)}{advice}")

    workspace = _Workspace()
    try:
        output, statements = parse(code)
        with np.errstate(all="ignore"):
            workspace.run(statements)
    except CodeError as error:
        raise explained(error) from None
    return output, {
        name: explained(it) if isinstance(it, CodeError) else it for name, it in workspace.variables.items()
    }


class _Workspace:
    """Variables by their full dotted names. One that could not be evaluated holds the reason."""

    def __init__(self) -> None:
        self.variables: dict[str, Any] = {}

    def run(self, statements: list[Node]) -> bool:
        """Whether they ran to their end, without a `return`."""
        for statement in statements:
            match statement.flat:
                case ("return",):
                    return False
                case ("define_constants",):
                    for columns in (it for name, it in INDEX_FUNCTIONS.items() if name != _RETURNS_STRUCT):
                        self.variables |= {name: numbers(it) for name, it in columns.items()}
                case "if", condition, then, otherwise:
                    test = self.checked(Node("row", (condition,), statement.position))
                    if not self.run(then if test.size and test.all() else otherwise):
                        return False
                case "unpack", names, call:
                    self.unpack(names, call)
                case "assign", name, _, _:
                    try:
                        self.store(name, self.checked(statement))
                    except CodeError as error:
                        self.store(name, error)
                    if 8 * sum(getattr(it, "size", 0) for it in self.variables.values()) > MAX_FILE_BYTES:
                        raise CodeError(
                            f"takes the variables past {MAX_FILE_BYTES:,} bytes", statement.position
                        )
        return True

    def unpack(self, names: list[str], call: Node) -> None:
        outputs: list[Any] = []
        if call.kind == "name" and call.parts[0] in INDEX_FUNCTIONS:
            outputs = list(INDEX_FUNCTIONS[call.parts[0]].values())
        elif call.kind == "name" and call.parts[0] == "size":
            outputs = list(self.checked(call).ravel())
        if len(outputs) < len(names):
            raise CodeError("is not evaluated: htuc does not know those outputs", call.position)
        for name, value in zip(names, outputs, strict=False):
            self.store(name, numbers(value))

    def store(self, name: str, value: Any) -> None:
        self.variables = {key: it for key, it in self.variables.items() if name not in _with_parents(key)}
        if isinstance(value, dict):
            self.variables |= {f"{name}.{field}": _own(it) for field, it in value.items()}
        else:
            self.variables[name] = value

    def struct(self, name: str) -> dict[str, Any]:
        self.lookup(name)
        prefix = f"{name}."
        return {key.removeprefix(prefix): it for key, it in self.variables.items() if key.startswith(prefix)}

    def lookup(self, name: str) -> Any:
        """None if there is no such variable. Raises what kept it, or its struct, from being evaluated."""
        for key in _with_parents(name):
            if isinstance(error := self.variables.get(key), CodeError):
                raise error
        return self.variables.get(name)

    def checked(self, node: Node) -> Any:
        """The value of a statement or a row, with its position on any error."""
        try:
            return self.value(node)
        except CodeError as error:
            error.position = node.position if error.position is None else error.position
            raise
        except (ValueError, TypeError, OverflowError, RecursionError) as error:
            raise CodeError("has sizes or arguments that do not fit together", node.position) from error

    def value(self, node: Node, end: int | None = None) -> Any:
        """`end` is what that word means, inside an index."""
        match node.flat:
            case "value", value:
                return value
            case "name", "end", None if end is not None:
                return numbers(end)
            case "name", name, arguments:
                return self.named(name, arguments, end)
            case "operator", operator, *operands:
                return matrices.operate(operator, *(self.value(it, end) for it in operands))
            case "range", *operands:
                return matrices.counted(*(self.value(it, end) for it in operands))
            case "row", *cells:
                return matrices.joined([self.value(it, end) for it in cells], axis=1)
            case "matrix", *rows:
                return self.stacked(rows, end)
            case "assign", name, None, Node("matrix", rows, _) if name.endswith("cost"):
                return self.stacked(list(rows), end, padded=True)
            case "assign", _, None, source:
                return _own(self.value(source))
            case "assign", name, arguments, source:
                return self.changed(name, arguments, source)
        raise CodeError("is not understood")

    def named(self, name: str, arguments: list[Node] | None, end: int | None) -> Any:
        if (value := self.lookup(name)) is not None:
            return matrices.picked(matrix(value), self.indices(value, arguments)) if arguments else value
        if not arguments and (fields := self.struct(name)):
            return fields
        if name in ("struct", _RETURNS_STRUCT) and not arguments:
            return {column: numbers(it) for column, it in INDEX_FUNCTIONS.get(name, {}).items()}
        if name not in FUNCTIONS:
            raise CodeError(f"is not evaluated: `{name}` is no variable, and no function that htuc knows")
        return matrix(FUNCTIONS[name](*(numbers(self.value(it, end)) for it in arguments or ())))

    def indices(self, value: Any, arguments: list[Node]) -> list[Index]:
        ends = matrix(value).shape if len(arguments) > 1 else (matrix(value).size,)
        pairs = zip(arguments, ends, strict=True)
        return [None if it.kind == "all" else matrix(self.value(it, end)) for it, end in pairs]

    def changed(self, name: str, arguments: list[Node], source: Node) -> Matrix:
        old = np.empty((0, 0)) if (found := self.lookup(name)) is None else matrix(found)
        if source.kind == "matrix" and not source.parts:
            return matrices.deleted(old, self.indices(old, arguments))
        return matrices.replaced(old, self.indices(old, arguments), matrix(self.value(source)))

    def stacked(self, rows: list[Node], end: int | None, padded: bool = False) -> Matrix:
        """Rows of costs may differ in length, since each states its own; NaN pads them."""
        found = [(self.checked(row) if end is None else self.value(row, end), row) for row in rows]
        widths = [values.shape[1] for values, _ in found if values.size]
        if padded and len(set(widths)) > 1:
            matrices.room_for(max(widths), sum(len(values) for values, _ in found))
            return matrices.joined([_widened(values, max(widths)) for values, _ in found], axis=0)
        for values, row in found:
            if values.size and values.shape[1] != widths[0]:
                cause = f"has {values.shape[1]} numbers, and the first row has {widths[0]}"
                raise CodeError(cause, row.position)
        return matrices.joined([values for values, _ in found], axis=0)


def _own(value: Any) -> Any:
    """Indexed assignment works in place, so no two variables may share their numbers."""
    return value.copy() if isinstance(value, np.ndarray) else value


def _widened(values: Matrix, width: int) -> Matrix:
    return np.hstack([values, np.full((len(values), width - values.shape[1]), np.nan)])


def _with_parents(name: str) -> Iterator[str]:
    while name:
        yield name
        name = name.rpartition(".")[0]
