"""A formula is arithmetic on columns, and can never run code."""

import numpy as np
import pytest

import napari_fasttrack as ft
from napari_fasttrack.parameters.formulas import parse_formula

A, B = np.array([1.0, 4, 0]), np.array([2.0, 0, -1])


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("a + 2 * b", [5, 4, -2]),
        ("-a^2 + 1e1", [9, -6, 10]),
        ("(a − 1) × 2 ÷ 4", [0, 1.5, -0.5]),
        ("a / b", [0.5, np.nan, 0]),
        ("SQRT(b) + max(a, 2)", [2 + 2**0.5, 4, np.nan]),
        ("`µ of a` * lambda", [2, 0, 0]),
        ("3", [3, 3, 3]),
        ("9^9^9^9^9", [np.nan] * 3),
    ],
)
def test_arithmetic(expression, expected):
    columns = {"a": A, "b": B, "µ of a": A, "lambda": B}
    np.testing.assert_allclose(parse_formula(f"c = {expression}").values(columns, 3), expected)


@pytest.mark.parametrize(
    "expression",
    [
        *(
            "__import__('os').system('touch x')",
            "open(a)",
            "eval(a)",
            "a.real",
            "a[0]",
            "a if b else a",
        ),
        *(
            "(lambda: 1)()",
            "'a' * 9",
            "a, b",
            "0,5 * a",
            "a b",
            "log(a)",
            "min(a)",
            "abs(*a)",
            "1j",
        ),
        *("a // b", "a == b", "(a", "1if a", "()", "...", "1" * 380, "(" * 190 + "a" + ")" * 189),
    ],
)
def test_anything_else_is_refused(expression):
    with pytest.raises(ft.FastTrackError, match="is not arithmetic"):
        parse_formula(f"c = {expression}")


@pytest.mark.parametrize(
    "text", ["a + b", "= a", "2c = a", "my column = a", "c = " + "-" * 999 + "a"]
)
def test_a_formula_needs_a_plain_name_and_a_sane_length(text):
    with pytest.raises(ft.FastTrackError, match=r"is no formula|at most 400"):
        parse_formula(text)


def test_ready_made_formulas_go_by_their_own_name_or_by_the_users():
    assert str(parse_formula("net_c2")) == "net_c2 = mean_c2 - field_c2"
    fret = parse_formula("fret = ratio_c1_c0")
    columns = {"mean_c0": A + 10, "field_c0": 10, "mean_c1": 3 * A + 7, "field_c1": 7}
    np.testing.assert_allclose(fret.values(columns, 3), [3, 3, np.nan])
