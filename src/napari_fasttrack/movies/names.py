"""Which of some files' names make a series in time, and in what order.

A name is cut into words and numbers. The word before a number, or the unit after it, says whether
it counts time or tells series apart. Where no word says, the numbers themselves may.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

_NUMBER = re.compile(r"([0-9]+)")
_YEAR_FIRST = r"(?:19|20)\d\d(?P<mark>[-_.]?)[01]\d(?P=mark)[0-3]\d"
_YEAR_LAST = r"\d\d?[-_.]\d\d?[-_.](?:19|20)\d\d(?!y|(?<=_\d{4})-[01]\d-[0-3]\d)"
"""In B2_1_2024y12m09d or B2_1_2024-12-09, the year begins a date and does not end one."""
_HOUR = r"(?:\d\d?(?:[-_.:h]\d\d){1,2}(?:[.,]\d+)?|\d{6}|\d{4})(?![0-9])(?:\s?[ap]m)?"
_DATE = rf"(?:{_YEAR_FIRST}|{_YEAR_LAST})(?![0-9])(?:(?:[-_ t]| at ){_HOUR})?"
"""As in 2024-01-31_12-30-00, 20240131 or 31.01.2024 at 1.05.00 PM."""
_CLOCK = r"(?:\d+(?:y|d|h|min|ms|m|s)_?){1,6}\d+(?:d|h|min|ms|m|s)(?![a-z])|\d\d?:\d\d(?::\d\d)?"
"""As in 00d04h30m or 4:30."""
_DECIMAL = r"(?<![0-9]\.)\d+\.\d+(?![0-9]|\.[0-9])"
_FIELD = re.compile(
    rf"(?=\d)(?<![0-9])(?:(?P<date>{_DATE})|(?P<clock>{_CLOCK})|(?P<decimal>{_DECIMAL})|\d+)"
)
_TIME_WORDS = {"t", "tp", "tm", "time", "timepoint", "frame", "fr", "sk", "day", "cycle"}
_TIME_UNITS = {"ms", "s", "sec", "min", "h", "hr"}
_OTHER_WORDS = {
    *("p", "pos", "position", "s", "site", "xy", "well", "field", "fov", "scene", "series", "tile"),
    *("m", "c", "ch", "channel", "w", "z", "slice", "plane", "r", "row", "col", "cam", "camera"),
}
_TIME_VALUES_FACTOR = 3
"""If no word names a field as time, the one with at least three times as many distinct values as
any other is taken for it."""
_CLOCK_BASES = (24, 60, 100, 1000)
"""The values at which a field of a clock may carry over into the field before it."""
_LONGEST_STEP = 2.5
"""The longest step between a clock's readings, as a multiple of the median step."""
_SHORTEST_STEP = 0.1
"""The shortest step, in the same unit. Shorter ones suggest that the last field is no part of a
clock, but counts a second channel that only some times have."""


class AmbiguousNamesError(ValueError):
    """It is unclear which of the numbers in some names is time."""


class _Field(NamedTuple):
    """One of the numbers in names of the same form, with its value in each name."""

    values: list[tuple[float, ...]]
    is_time: bool
    is_other: bool
    has_word: bool


def natural_key(name: str) -> tuple[list[str | int], str]:
    """Sort so that 2 comes before 10."""
    parts = _NUMBER.split(name.lower())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], name


def form_of(name: str) -> str:
    """Return a name's form: the name in lower case, with "#" in place of each number or date."""
    return _FIELD.sub("#", name.lower())


def series_among(names: Sequence[str]) -> list[list[str]]:
    """Group names of one form into series, each in order of time."""
    fields = _changing_fields(names)
    if len(fields) < 2:
        return [_ordered(names, range(len(names)), fields)]
    times = [one for one in fields if one.is_time] or _likely_times(
        [one for one in fields if not one.is_other] or fields
    )
    moments = [*zip(*(one.values for one in times), strict=True)]
    by_time = sorted(range(len(names)), key=moments.__getitem__)
    are_unique = len({*moments}) == len(names)

    def keeps_pace(field: _Field) -> bool:
        """Tell whether a field only accompanies time, as a counter beside a clock does."""
        values = [field.values[i] for i in by_time]
        return (
            are_unique
            and not field.is_other
            and (values == sorted(values) or len({*values}) == len(values))
        )

    apart = [
        one for one in fields if not any(one is time for time in times) and not keeps_pace(one)
    ]
    groups = defaultdict(list)
    for i in range(len(names)):
        groups[tuple(one.values[i] for one in apart)].append(i)
    return [_ordered(names, groups[key], times) for key in sorted(groups)]


def counter_of(names: Sequence[str]) -> list[float] | None:
    """Return the one plain number that changes among some names, if there is just one."""
    fields = _changing_fields(names)
    return (
        [value[0] for value in fields[0].values]
        if len(fields) == 1 and len(fields[0].values[0]) == 1
        else None
    )


def counts_other_than_time(names: Sequence[str]) -> bool:
    """Tell whether all that changes in some names is called a position, a plane or a channel."""
    return bool(fields := _changing_fields(names)) and all(one.is_other for one in fields)


def _ordered(names: Sequence[str], chosen: Sequence[int], times: list[_Field]) -> list[str]:
    return [names[i] for i in sorted(chosen, key=lambda i: [one.values[i] for one in times])]


def _likely_times(fields: list[_Field]) -> list[_Field]:
    """Choose among numbers that no word calls time."""
    counts = [len({*one.values}) for one in fields]
    rows = [*zip(*(one.values for one in fields), strict=True)]
    most = max(reversed(range(len(fields))), key=counts.__getitem__)
    others = [count for i, count in enumerate(counts) if i != most]
    if others and not any(one.has_word for one in fields[1:]) and _runs_like_a_clock(rows):
        return fields
    if not others or counts[most] == len({*rows}):
        return [fields[most]]
    if not fields[-1].has_word and all(one.has_word for one in fields[:-1]):
        return fields[-1:]
    if counts[most] >= _TIME_VALUES_FACTOR * max(others):
        return [fields[most]]
    raise AmbiguousNamesError


def _runs_like_a_clock(rows: list[tuple[tuple[float, ...], ...]]) -> bool:
    """Tell whether numbers carry over into those before them, in steps that are about even."""
    digits = np.array([[value[0] for value in row] for row in sorted({*rows})])
    for bases in product(_CLOCK_BASES, repeat=min(digits.shape[1] - 1, 3)):
        if (digits[:, -len(bases) :] < bases).all():
            steps = np.diff(digits[:, -len(bases) - 1 :] @ np.cumprod([1, *bases[::-1]])[::-1])
            usual = np.median(steps)
            if steps.min() > _SHORTEST_STEP * usual and steps.max() <= _LONGEST_STEP * usual:
                return True
    return False


def _changing_fields(names: Sequence[str]) -> list[_Field]:
    return _fields_of(tuple(names))


@lru_cache(1)  # One long series is asked about several times in a row.
def _fields_of(names: tuple[str, ...]) -> list[_Field]:
    lowered = [name.lower() for name in names]
    fields = []
    for found in zip(*(_FIELD.finditer(name) for name in lowered), strict=False):
        texts, first = [one[0] for one in found], found[0]
        if len({*texts}) == 1:
            continue
        before = re.search(r"([a-z]*)[-_ ]?$", first.string[: first.start()])
        word = before[1] if before else ""
        is_attached = bool(word) and first.string[first.start() - 1].isalpha()
        unit = re.match(r"([a-z]*)(?![a-z0-9])", first.string[first.end() :])
        is_time = word in _TIME_WORDS or bool(unit and unit[1] in _TIME_UNITS)
        if all(one["date"] for one in found):
            fields.append(_Field(_dates(texts), is_time=True, is_other=False, has_word=True))
        elif any(one["decimal"] for one in found) and _are_decimals(texts, is_time):
            fields.append(
                _Field(
                    [(float(text),) for text in texts],
                    is_time,
                    is_other=False,
                    has_word=is_attached,
                )
            )
        else:
            values = [tuple(map(float, _NUMBER.findall(text))) for text in texts]
            is_time = is_time or bool(first["clock"])
            is_other = not is_time and word in _OTHER_WORDS and (is_attached or len(word) > 1)
            fields.append(_Field(values, is_time, is_other, is_attached))
    return fields


def _are_decimals(texts: list[str], is_time: bool) -> bool:
    """Tell decimals, as in ``0.25s``, from two counters with a dot between, as in ``day1.10``."""
    fractions = [text.partition(".")[2] for text in texts]
    return (is_time and all(re.fullmatch(r"[\d.]+", text) for text in texts)) or len(
        {*map(len, fractions)}
    ) == 1


def _dates(texts: list[str]) -> list[tuple[float, ...]]:
    """Read dates with any times of day. The day may come before the month or after it."""
    readings = []
    for is_day_first in (True, False):
        try:
            readings.append([_moment(text, is_day_first) for text in texts])
        except ValueError:
            continue
    orders = {tuple(sorted(range(len(texts)), key=one.__getitem__)) for one in readings}
    if len(orders) > 1:
        raise AmbiguousNamesError
    return readings[0] if readings else [tuple(map(float, _NUMBER.findall(text))) for text in texts]


def _moment(text: str, is_day_first: bool) -> tuple[float, ...]:
    parts = _NUMBER.findall(text)
    if len(parts[0]) == 8:
        parts[:1] = parts[0][:4], parts[0][4:6], parts[0][6:]
    first, second, third, *clock = map(int, parts)
    day = (
        (first, second, third)
        if len(parts[0]) == 4
        else (third, *((second, first) if is_day_first else (first, second)))
    )
    if text.endswith("m") and clock:
        clock[0] = clock[0] % 12 + 12 * text.endswith("pm")
    return date(*day).toordinal(), *clock
