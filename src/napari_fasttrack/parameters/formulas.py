"""Columns that the user defines by arithmetic on other columns, as in ``net = mean_c1 - 200``.

Python's parser gives the syntax tree, but nothing is compiled or evaluated by Python. The tree may
hold only numbers, columns, the operators and the functions below, which NumPy then applies.
"""

import ast
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from napari_fasttrack.arrays import Floats
from napari_fasttrack.errors import FastTrackError

READY_MADE = {
    "net_c{0}": "mean_c{0} - field_c{0}",
    "ring_ratio_c{0}": "(ring_c{0} - field_c{0}) / (core_c{0} - field_c{0})",
    "ratio_c{0}_c{1}": "(mean_c{0} - field_c{0}) / (mean_c{1} - field_c{1})",
}
"""The formulas that can be asked for by name, with the numbers of channels left open."""
NAME = r"`[^`]+`|[^\W\d]\w*"
"""The pattern of a column's name. One that is no plain word stands between backticks."""
_OPERATORS: dict[type[ast.AST], np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_FUNCTIONS: dict[str, np.ufunc] = {
    "abs": np.absolute,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "ln": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "min": np.minimum,
    "max": np.maximum,
}
"""There is no log, which is decimal in Excel and natural in R."""
_SIGNS = str.maketrans({"^": "**", "−": "-", "–": "-", "×": "*", "÷": "/", "\xa0": " "})
_MAX_LENGTH = 400
"""The most characters in a formula, which keeps its tree within Python's depth of recursion."""

_Term = Callable[[Mapping[str, Floats]], Any]


class Formula(NamedTuple):
    """The definition of a column. An empty `expression` asks for the column to be removed."""

    name: str
    expression: str
    inputs: tuple[str, ...]
    """The columns that it reads."""
    term: _Term

    @property
    def is_difference(self) -> bool:
        """Whether it subtracts one column from another, and so has their unit."""
        return bool(re.fullmatch(rf"(?:{NAME})\s*-\s*(?:{NAME})", self.expression))

    def values(self, columns: Mapping[str, Floats], count: int) -> Floats:
        """Compute the (count,) column from its inputs. What has no finite value is NaN."""
        with np.errstate(all="ignore"):
            values = np.broadcast_to(self.term(columns), count)
        return np.where(np.isfinite(values), values, np.nan)

    def __str__(self) -> str:
        return f"{self.name} = {self.expression}".strip()


@lru_cache(256)
def parse_formula(text: str) -> Formula:
    """Read ``name = arithmetic``. The name of a ready-made formula may stand for either."""
    if len(text) > _MAX_LENGTH:
        raise FastTrackError(f"a formula has at most {_MAX_LENGTH} characters, not {len(text):,}")
    name, equals, expression = (part.strip() for part in text.partition("="))
    expression = _ready_made(expression if equals else name) or expression
    if not re.fullmatch(r"[^\W\d_]\w*", name) or not (equals or expression):
        raise FastTrackError(
            f"“{text}” is no formula: write a name of letters, digits and _, then =, and then the "
            "arithmetic, as in net = mean_c1 - field_c1"
        )
    inputs: list[str] = []

    def placeholder(found: re.Match[str]) -> str:
        inputs.append(found[0].strip("`"))  # Its own name may be one of Python's keywords.
        return f"_{len(inputs) - 1}"

    source = re.sub(rf"(?<![\w.])(?>{NAME})(?!\s*\()", placeholder, expression).translate(_SIGNS)
    try:
        if not re.fullmatch(r"[\w\s.,+*/()-]*", source) or re.search(r"\b[\d.]+[a-df-z]", source):
            raise SyntaxError
        term = _term(ast.parse(" ".join(source.split()) or "0", mode="eval").body, inputs)
    except (SyntaxError, OverflowError):
        raise FastTrackError(
            f"“{text}” is not arithmetic: a formula has columns, numbers such as 0.5, brackets, "
            f"+ - * / ^ and the functions {', '.join(_FUNCTIONS)}"
        ) from None
    return Formula(name, expression, tuple(dict.fromkeys(inputs)), term)


def _ready_made(name: str) -> str:
    for pattern, expression in READY_MADE.items():
        if found := re.fullmatch(pattern.format(r"(\d+)", r"(\d+)"), name):
            return expression.format(*found.groups())
    return ""


def _term(node: ast.AST, inputs: list[str]) -> _Term:
    """Turn a syntax tree into a function of the columns, or raise `SyntaxError`."""
    match node:
        case ast.Constant(value=int() | float() as value):
            number = float(value)
            return lambda _: number
        case ast.Name(id=name) if name[1:].isdecimal():
            return lambda columns: columns[inputs[int(name[1:])]]
        case ast.BinOp(left=left, op=operator, right=right):
            function, operands = _OPERATORS.get(type(operator)), [left, right]
        case ast.UnaryOp(op=sign, operand=operand):
            function, operands = _OPERATORS.get(type(sign)), [operand]
        case ast.Call(func=ast.Name(id=name), args=operands, keywords=[]):
            function = _FUNCTIONS.get(name.lower())
        case _:
            raise SyntaxError
    if function is None or function.nin != len(operands):
        raise SyntaxError
    terms = [_term(one, inputs) for one in operands]
    return lambda columns: function(*(term(columns) for term in terms))
