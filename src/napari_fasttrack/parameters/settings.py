"""What the user says about a result for its analysis: calibration, columns, selection and zones.

Unlike the parameters, none of this changes the tracks, so it can be changed at any time.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, Self, get_args

from pydantic import ValidationError, field_validator

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.parameters.areas import refuse_repeats
from napari_fasttrack.parameters.fields.spec import Count, Fields
from napari_fasttrack.parameters.filters import Filter, parse_filter
from napari_fasttrack.parameters.formulas import Formula, parse_formula
from napari_fasttrack.parameters.zones import Zone, parse_group, parse_zone
from napari_fasttrack.shown_units import FRAMES, MICROMETRES, PIXELS, SECONDS
from napari_fasttrack.units import Units, unit_name

End = Literal["divides", "continues", "lasts", "leaves", "lost", "dies", "fuses", "in doubt"]
ENDS: tuple[str, ...] = get_args(End)
"""The fates by which cells can be selected. `tracks.summary` says what they mean."""
SELECTION = ("keep", "fates", "min_frames", "end_at_doubts")
"""The settings that make up the selection of cells."""
_QUANTITY = re.compile(r"\s*([-+.\d]+(?:[eE][-+]?\d+)?)\s*(\D*?)\s*")
_DECIMAL_COMMA = re.compile(r",(?!\d{3}\b)|(?<=^0),")
"""1,29 and 0,645 are decimals, but 1,800 may be a thousand and more, and is refused."""
_UNITS = {
    "pixel_size": MICROMETRES,
    "z_step": MICROMETRES | {"pixel": 1},
    "frame_interval": SECONDS,
    "min_rest": SECONDS,
}


class Settings(Fields):
    """The settings of a result. 0 and "" leave a value to the movie's file, or to a default."""

    pixel_size: float = 0
    """In µm."""
    frame_interval: float = 0
    """In seconds."""
    z_step: str = ""
    """The distance between planes, as in "1.5 µm" or "5 px". See `calibrating`."""
    channel_names: tuple[str, ...] = ()
    length_unit: str = ""
    time_unit: str = ""
    columns: tuple[str, ...] = ()
    """Formulas, each of which may use those before it."""
    keep: tuple[str, ...] = ()
    """Filters, all of which a detection must pass."""
    fates: tuple[End, ...] = ()
    """The fates of the tracks that are kept. None stands for all."""
    min_frames: Count = 0
    end_at_doubts: bool = False
    zones: tuple[str, ...] = ()
    min_rest: float = 0
    """In seconds, or without a frame interval in frames."""
    plate_map: tuple[str, ...] = ()
    """Lines such as "drug = A1:C8"."""

    @property
    def formulas(self) -> list[Formula]:
        """`columns`, parsed."""
        return [*map(parse_formula, self.columns)]

    @property
    def filters(self) -> list[Filter]:
        """`keep`, parsed."""
        return [*map(parse_filter, self.keep)]

    @property
    def parsed_zones(self) -> list[Zone]:
        """`zones`, parsed."""
        return [*map(parse_zone, self.zones)]

    def calibrating(self, recorded: Units) -> Units:
        """Return a calibration in which what is set here wins over what was recorded.

        A z step without a unit is in µm if the pixel size is known, and otherwise in pixels.
        """
        units = recorded.overridden(self.pixel_size or None, self.frame_interval or None)
        if not self.z_step:
            return units
        number, _, unit = self.z_step.partition(" ")
        if unit == "µm" and not units.pixel:
            raise FastTrackError(
                f"a z step of {self.z_step} needs the pixel size; give that, or the step in px"
            )
        return replace(units, z_step=float(number) / (1 if unit == PIXELS else units.voxel[0]))

    def given(self) -> dict[str, Any]:
        """Return the settings that are not at their defaults."""
        return {name: value for name, value in self if value}

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """Return a copy with some settings replaced. None leaves one as it is.

        Columns are added to the present ones instead, or replace those of the same name.
        """
        changes = {name: value for name, value in changes.items() if value is not None}
        if unknown := [name for name in changes if name not in type(self).model_fields]:
            known = ", ".join(type(self).model_fields)
            raise FastTrackError(f"there is no setting {unknown[0]!r}; choose among {known}")
        try:
            new = type(self)(**dict(self) | changes)
        except ValidationError as error:
            first = error.errors()[0]
            reason = first["msg"].removeprefix("Value error, ")
            if not isinstance(first.get("ctx", {}).get("error"), FastTrackError):
                reason = reason.replace("Input should", "it should")
                reason = f"{first['loc'][0]} cannot be {first['input']!r}: {reason}"
            raise FastTrackError(reason) from None
        formulas = {one.name: one for one in (*self.formulas, *new.formulas)}
        columns = tuple(str(one) for one in formulas.values() if one.expression)
        return new.model_copy(update={"columns": columns})

    @field_validator("pixel_size", "frame_interval", "min_rest", mode="before")
    @classmethod
    def _in_base_units(cls, value: Any, info: Any) -> float:
        return quantity(value, info.field_name)

    @field_validator("z_step", mode="before")
    @classmethod
    def _in_micrometres_or_pixels(cls, value: Any) -> str:
        if value == "" or not (number := quantity(value, "z_step")):
            return ""
        word = str(value).strip().lstrip("+-.,0123456789eE").strip()
        unit = word and (PIXELS if unit_name(word) == "pixel" else "µm")
        return f"{number:.12g} {unit}".strip()

    @field_validator("length_unit", "time_unit")
    @classmethod
    def _known_unit(cls, word: str, info: Any) -> str:
        is_length = info.field_name == "length_unit"
        names = [*MICROMETRES, PIXELS] if is_length else [*SECONDS, FRAMES]
        if word in ("", "auto"):
            return ""
        unit = names[-1] if unit_name(word) == "pixel" else _symbol(word)
        if unit not in names:
            raise ValueError(f"choose among {', '.join(names)}")
        return unit

    @field_validator("channel_names", "fates", mode="before")
    @classmethod
    def _split_at_commas(cls, value: Any) -> Any:
        if isinstance(value, str):
            return [word.strip() for word in value.split(",")] if value.strip() else []
        return value

    @field_validator("columns", "keep", "zones", "plate_map", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @field_validator("columns", "keep")
    @classmethod
    def _parsed(cls, texts: tuple[str, ...], info: Any) -> tuple[str, ...]:
        parse = parse_formula if info.field_name == "columns" else parse_filter
        return tuple(str(parse(text)) for text in texts if text.strip())

    @field_validator("zones")
    @classmethod
    def _parsed_zones(cls, texts: tuple[str, ...]) -> tuple[str, ...]:
        zones = [parse_zone(text) for text in texts if text.strip()]
        refuse_repeats([one.name for one in zones], "zones")
        return tuple(map(str, zones))

    @field_validator("plate_map")
    @classmethod
    def _parsed_groups(cls, texts: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(" = ".join(parse_group(text)) for text in texts if text.strip())


def quantity(value: Any, name: str) -> float:
    """Read a length or a time: a number of µm or s, or text such as "30 min"."""
    units, title = _UNITS[name], name.replace("_", " ")
    found = (
        None
        if isinstance(value, bool)
        else _QUANTITY.fullmatch(_DECIMAL_COMMA.sub(".", str(value)))
    )
    try:
        if found is None:
            raise ValueError
        number = float(found[1]) * (units[_symbol(found[2])] if found[2] else 1)
    except (ValueError, KeyError):
        raise FastTrackError(
            f"the {title} must be above 0, with any of the units {', '.join(units)}, not {value!r}"
        ) from None
    if not 0 <= number < math.inf:
        raise FastTrackError(f"the {title} must be above 0, not {value}")
    return number


def _symbol(word: str) -> str:
    name = unit_name(word)
    return {"hour": "h", "day": "d", "days": "d", "minute": "min", "second": "s"}.get(name, name)
