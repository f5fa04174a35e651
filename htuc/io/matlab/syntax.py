"""MATLAB's text as a tree: assignments, `if`, and expressions on matrices. There are no loops."""

import re
from typing import Any, NamedTuple, NoReturn

import numpy as np

from htuc.case.schema import SIZE_LIMITS

MOST_ROWS = max(SIZE_LIMITS.values())
_CONTINUED = "\v"
"""Stands for a line end after `...`: white space that still counts as a line."""
_STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\""""
"""A quote straight after a value transposes it."""
_COMMENT = re.compile(rf"{_STRING}|[%#][^\n]*|\.\.\.[^\n]*\n?")
_HEADER = r"\s*function\b(?:\s*(?:(\w+)|\[\s*(\w+)\s*\])\s*=)?[^\n;]*"
_NAME = r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"
_NUMBER = r"(?:\d+(?:\.(?![*/^'])\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?(?!\w)"
_PLAIN_ROW = re.compile(r"(?:[\d.,+\-eE \t\v]++|[Ii]nf|NaN|nan)++(?=[;\n\]])")
_CELLS = rf"""\{{((?:{_STRING}|[^{{}}'"])*+)\}}"""
_CELL = re.compile(rf"{_STRING}|[;\n]|[^\s,;]+")
_SPACE = re.compile(r"[^\S\n]*")
_BINARY = (r"\|\|", "&&", r"\|", "&", "[=~!<>]=|[<>]", ":", "[+-]", r"\.?[*/]")
"""From the loosest to the tightest. Signs, then powers and transposes, bind tighter still."""
_CLOSING = r"(?:end(?:if|function)?|else(?:if)?|function)\b|\Z"
_REFUSED = r"(?:for|while|switch|try|global|persistent)\b"
_UNCLOSED = "has a bracket that is never closed; is the file cut short?"


class Node(NamedTuple):
    kind: str
    parts: tuple[Any, ...]
    position: int

    @property
    def flat(self) -> tuple[Any, ...]:
        return (self.kind, *self.parts)


class CodeError(Exception):
    """Something that cannot be read or evaluated, at a position in the code."""

    def __init__(self, cause: str, position: int | None = None) -> None:
        self.cause, self.position = cause, position

    def described(self, code: str) -> str:
        at = self.position or 0
        line = code.count("\n", 0, at) + code.count(_CONTINUED, 0, at) + 1
        start = " ".join(code[at : at + 200].partition("\n")[0].split())[:70]
        return f"line {line}: `{start}` {self.cause}"


def without_comments(text: str) -> str:
    """The code, with every line in its place."""
    text = _without_blocks(text.replace("\r\n", "\n").replace("\r", "\n"))
    return _COMMENT.sub(lambda it: {"%": "", "#": "", ".": _CONTINUED}.get(it[0][0], it[0]), text)


def _without_blocks(text: str) -> str:
    """Blank the lines from `%{` to `%}`. Each mark stands alone in its line, and blocks nest."""
    if "%{" not in text:
        return text
    lines, depth = [], 0
    for line in text.split("\n"):
        depth += line.strip() == "%{"
        lines.append("" if depth else line)
        depth -= bool(depth) and line.strip() == "%}"
    return "\n".join(lines)


def parse(code: str) -> tuple[str | None, list[Node]]:
    """The name of the first function's one output, if it has one, and its statements."""
    parser = _Parser(code)
    header = parser.take(_HEADER)
    try:
        statements = parser.block()
    except RecursionError:
        parser.fail("is nested too deeply")
    parser.take(r"end(?:function)?\b[\s;,]*")
    if not parser.take(r"function\b|\Z"):
        parser.fail("closes nothing")
    return (header[1] or header[2] if header else None), statements


class _Parser:
    def __init__(self, code: str) -> None:
        self.code, self.at, self.start = code, 0, 0
        self.in_matrix = False
        """Between square brackets a space may part two values."""

    def fail(self, cause: str = "is not understood") -> NoReturn:
        raise CodeError(cause, self.start)

    def peek(self, pattern: str) -> re.Match[str] | None:
        return re.compile(pattern).match(self.code, self._after_space())

    def take(self, pattern: str) -> re.Match[str] | None:
        if match := self.peek(pattern):
            self.at = match.end()
        return match

    def _after_space(self) -> int:
        return next(_SPACE.finditer(self.code, self.at)).end()

    def node(self, kind: str, *parts: Any) -> Node:
        return Node(kind, parts, self.start)

    def block(self) -> list[Node]:
        statements = []
        while self.take(r"[\s;,]*") and not self.peek(_CLOSING):
            self.start = self._after_space()
            statements.append(self.statement())
            if not self.peek(r"[;,\n]|\Z|end\b"):
                self.fail()
        self.start = self._after_space()
        return statements

    def statement(self) -> Node:
        if word := self.peek(_REFUSED):
            self.fail(f"is not evaluated: htuc runs no `{word[0]}`")
        if self.take(r"if\b"):
            return self.choice()
        if word := self.take(r"(return|define_constants)\b"):
            return self.node(word[1])
        if names := self.take(r"\[([\w\s,~]*)\]\s*="):
            return self.node("unpack", re.findall(r"[\w~]+", names[1]), self.expression())
        name = self.take(_NAME)
        indices = self.arguments() if self.take(r"\(") else None
        if not name or not self.take("=(?!=)"):
            self.fail("is not an assignment")
        return self.node("assign", name[0], indices, self.expression())

    def choice(self) -> Node:
        start, condition, then = self.start, self.expression(), self.block()
        if self.take(r"elseif\b"):
            return Node("if", (condition, then, [self.choice()]), start)
        otherwise = self.block() if self.take(r"else\b") else []
        if not self.take(r"end(?:if)?\b"):
            raise CodeError("has no `end`; is the file cut short?", start)
        return Node("if", (condition, then, otherwise), start)

    def expression(self, level: int = 0) -> Node:
        if level == len(_BINARY):
            return self.signed()
        operands = [self.expression(level + 1)]
        while not self._at_next_value() and (operator := self.take(_BINARY[level] + "(?![|&])")):
            operands.append(self.expression(level + 1))
            if operator[0] != ":":
                operands = [self.node("operator", operator[0], *operands)]
        return self.node("range", *operands) if len(operands) > 1 else operands[0]

    def _at_next_value(self) -> bool:
        """[1 -2] holds two values, and [1 - 2] one. So it is with [a (1)] and [a 'b']."""
        return self.in_matrix and self._after_space() > self.at and bool(self.peek(r"[+-]\S|[(']"))

    def signed(self, exponent: bool = False) -> Node:
        if sign := self.take("[-+~!]"):
            return self.node("operator", sign[0], self.signed(exponent))
        value = self.primary()
        while not exponent and not self._at_next_value() and (operator := self.take(r"\.?['^]")):
            operands = [self.signed(exponent=True)] if operator[0].endswith("^") else []
            value = self.node("operator", operator[0], value, *operands)
        return value

    def primary(self) -> Node:
        if number := self.take(_NUMBER):
            return self.node("value", np.array([[float(number[0].lower().replace("d", "e"))]]))
        if text := self.take(_STRING):
            return self.node("value", _unquoted(text[0]))
        if name := self.take(f"@?{_NAME}"):
            called = not self._at_next_value() and self.take(r"\(")
            return self.node("name", name[0], self.arguments() if called else None)
        if self.take(r"\("):
            inside = self.arguments()
            return inside[0] if len(inside) == 1 else self.fail()
        if self.take(r"\["):
            return self.matrix()
        if cells := self.take(_CELLS):
            return self.node("value", _cells(cells[1]))
        self.fail(_UNCLOSED if self.peek(r"\{") else "lacks a value")

    def arguments(self) -> list[Node]:
        outer, self.in_matrix = self.in_matrix, False
        found: list[Node] = []
        while not self.take(r"\)"):
            if found and not self.take(","):
                self.fail()
            found.append(self.node("all") if self.take(r":(?=\s*[,)])") else self.expression())
        self.in_matrix = outer
        return found

    def matrix(self) -> Node:
        start, outer, self.in_matrix = self.start, self.in_matrix, True
        rows = []
        while self.take(r"[\s;]*") and not self.take(r"\]"):
            if self.peek(rf"\Z|{_NAME}\s*=(?!=)"):
                raise CodeError(_UNCLOSED, start)
            self.start = self.at
            rows.append(self.plain_row() or self.row())
            if len(rows) > MOST_ROWS:
                raise CodeError(f"has more rows than the limit of {MOST_ROWS:,}", start)
        self.start, self.in_matrix = start, outer
        return self.node("matrix", *rows)

    def plain_row(self) -> Node | None:
        """A short cut for nearly all of a large file."""
        if not (row := _PLAIN_ROW.match(self.code, self.at)):
            return None
        try:
            values = np.array([[float(cell) for cell in row[0].replace(",", " ").split()]])
        except ValueError:
            return None
        self.at = row.end()
        return self.node("value", values)

    def row(self) -> Node:
        values = []
        while not self.peek(r"[;\n\]]|\Z"):
            values.append(self.expression())
            if not (self.take(",") or self._after_space() > self.at or self.peek(r"[;\n\]]|\Z")):
                self.fail()
        return self.node("row", *values)


def _cells(text: str) -> list[list[str]]:
    rows: list[list[str]] = [[]]
    for cell in _CELL.findall(text):
        if cell in ";\n":
            rows.append([])
        else:
            rows[-1].append(_unquoted(cell))
    return [row for row in rows if row]


def _unquoted(cell: str) -> str:
    quote = cell[0]
    return cell[1:-1].replace(2 * quote, quote) if quote in "'\"" else cell
