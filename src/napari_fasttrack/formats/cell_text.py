"""Text in the cells of a table, kept from being run as a formula and read back unchanged.

A spreadsheet takes a cell that begins with an apostrophe for text. Text that already has
apostrophes before a formula's first character gets one more, so that exactly one can be removed on
reading. Other text that begins with an apostrophe is never touched.
"""

import re

_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@＝＋－＠])")
"""Spreadsheets may trim white space first, and some take the full-width signs for the usual."""


def guarded(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    """Undo `guarded`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def quoted(text: str) -> str:
    """Enclose a cell in double quotes, as RFC 4180 does."""
    return '"' + text.replace('"', '""') + '"'
