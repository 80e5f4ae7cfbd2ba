"""The arithmetic that case files use, by recursive descent. Every value is a matrix."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..._core.wording import quote
from .tables import Matrix

NAME = r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"
# `None` stands for text and cell arrays, which are accepted but never looked into.
Variables = Mapping[str, Matrix | None]

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:\.(?![*/^])[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?)"
    rf"|(?P<name>{NAME})|(?P<symbol>\.[*/^]|\S)"
)
_CONSTANTS = {"pi": np.pi, "true": 1, "false": 0}
_CONSTANTS |= {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_FUNCTIONS: dict[str, Callable[[Matrix], Matrix]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


class Unsupported(Exception):
    """Code that is wrong, or beyond this interpreter. The caller knows its line."""


def scalar(value: float) -> Matrix:
    return np.full((1, 1), value, np.float64)


def evaluate(code: str, variables: Variables) -> Matrix:
    parser = _Parser(code, variables)
    value = parser.sum()
    parser.expect("")
    return value


def evaluate_cells(code: str, variables: Variables) -> list[float]:
    """One row of a table, without its brackets."""
    return _Parser(code, variables).cells(until="").ravel().tolist()


def evaluate_subscripts(code: str, table: Matrix, variables: Variables) -> tuple[np.ndarray, ...]:
    """The NumPy index for `(rows, columns)`."""
    parser = _Parser(code, variables)
    index = parser.subscripts(table)
    parser.expect("")
    return index


def look_up(name: str, variables: Variables) -> Matrix:
    if name not in variables:
        raise Unsupported(f"{quote(name)} is not a variable or function that this reader knows")
    if (value := variables[name]) is None:
        raise Unsupported(f"{quote(name)} does not hold numbers")
    return value


class _Token(NamedTuple):
    kind: str | None
    text: str
    after_space: bool


class _Parser:
    def __init__(self, code: str, variables: Variables) -> None:
        tokens = [
            _Token(match.lastgroup, match[0], code[match.start() - 1 : match.start()].isspace())
            for match in _TOKEN.finditer(code)
        ]
        self.ahead = [_Token(None, "", True), *reversed(tokens)]
        self.variables = variables

    @property
    def next(self) -> _Token:
        return self.ahead[-1]

    def accept(self, *texts: str) -> str | None:
        return self.ahead.pop().text if self.next.text in texts else None

    def expect(self, text: str) -> None:
        if self.accept(text) is None:
            raise self.surprise()

    def surprise(self) -> Unsupported:
        return Unsupported(f"unexpected {quote(self.next.text) if self.next.text else 'end'}")

    def sum(self, in_row: bool = False) -> Matrix:
        value = self.product(in_row)
        while self.next.text in ("+", "-"):
            # Between brackets, `1 -2` is two cells, while `1 - 2` and `1-2` are one.
            if in_row and self.next.after_space and not self.ahead[-2].after_space:
                break
            value = _apply(self.ahead.pop().text, value, self.product(in_row))
        return value

    def product(self, in_row: bool) -> Matrix:
        value = self.sign() * self.power(in_row)
        while operator := self.accept("*", "/", ".*", "./"):
            value = _apply(operator, value, self.sign() * self.power(in_row))
        return value

    def power(self, in_row: bool) -> Matrix:
        value = self.atom(in_row)
        while operator := self.accept("^", ".^"):
            value = _apply(operator, value, self.sign() * self.atom(in_row))
        return value

    def sign(self) -> int:
        sign = 1
        while operator := self.accept("+", "-"):
            sign = -sign if operator == "-" else sign
        return sign

    def atom(self, in_row: bool) -> Matrix:
        if self.next.kind == "number":
            return scalar(float(self.ahead.pop().text.lower().replace("d", "e")))
        if self.next.kind == "name":
            return self.named(self.ahead.pop().text, in_row)
        if self.accept("["):
            return self.cells(until="]")
        return self.parenthesised()

    def parenthesised(self) -> Matrix:
        self.expect("(")
        value = self.sum()
        self.expect(")")
        return value

    def named(self, name: str, in_row: bool) -> Matrix:
        if name not in self.variables:
            if name in _CONSTANTS:
                return scalar(_CONSTANTS[name])
            if name in _FUNCTIONS:
                return _FUNCTIONS[name](self.parenthesised())
        value = look_up(name, self.variables)
        if self.next.text == "(" and not (in_row and self.next.after_space):
            return value[self.subscripts(value)]
        return value

    def cells(self, until: str) -> Matrix:
        cells = []
        while self.accept(until) is None:
            cell = self.sum(in_row=True)
            if cell.size != 1:
                raise Unsupported("each cell between brackets must be one number")
            cells.append(cell.item())
            if not (self.accept(",") or self.next.after_space or self.next.text == until):
                raise self.surprise()
        return np.array([cells], np.float64)

    def subscripts(self, table: Matrix) -> tuple[np.ndarray, ...]:
        self.expect("(")
        rows = self.subscript(table.shape[0])
        self.expect(",")
        columns = self.subscript(table.shape[1])
        self.expect(")")
        if rows.size * columns.size > table.size:  # or a few lines could fill the memory
            raise Unsupported("it selects more cells than the table has")
        return np.ix_(rows, columns)

    def subscript(self, size: int) -> np.ndarray:
        if self.accept(":"):
            return np.arange(size)
        first = self.positions(size)
        if not self.accept(":"):
            return first
        last = self.positions(size)
        if first.size != 1 or last.size != 1:
            raise Unsupported("each end of a range must be one number")
        return np.arange(first.item(), last.item() + 1)

    def positions(self, size: int) -> np.ndarray:
        values = (scalar(size) if self.accept("end") else self.sum()).ravel(order="F")
        if not np.all((values >= 1) & (values <= size) & (values == np.floor(values))):
            raise Unsupported(f"an index is not a whole number from 1 to {size}")
        return values.astype(int) - 1


def _apply(operator: str, left: Matrix, right: Matrix) -> Matrix:
    # Without a dot these are matrix operations, which are elementwise only for some scalars.
    elementwise = {
        "*": left.size == 1 or right.size == 1,
        "/": right.size == 1,
        "^": left.size == 1 and right.size == 1,
    }
    if not elementwise.get(operator, True):
        raise Unsupported(f"{operator!r} between matrices is not supported")
    if left.size != 1 and right.size != 1 and left.shape != right.shape:
        raise Unsupported(f"the two sides of {operator!r} differ in shape")
    return _OPERATORS[operator[-1]](left, right)
