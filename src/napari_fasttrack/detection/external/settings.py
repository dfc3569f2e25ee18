"""An external detector's settings, which are the keyword arguments of its function.

Each argument that has a number, a word or a boolean as its default is a setting. Its annotation is
read by pydantic, so ``Literal`` gives choices, and ``Annotated[float, Field(...)]`` gives limits, a
title and a description.
"""

import inspect
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError, create_model

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.parameters import DetectorSettings, Setting


def described_settings(function: Callable[..., Any]) -> dict[str, dict[str, Any]]:
    """Describe each setting as JSON Schema does: its type, default, choices, limits and help."""
    return dict(_model(function).model_json_schema().get("properties", {}))


def complete_settings(function: Callable[..., Any], values: Mapping[str, Any]) -> DetectorSettings:
    """Check some settings and convert those that are text, and add the defaults of the others."""
    model = _model(function)
    if unknown := sorted(values.keys() - model.model_fields.keys()):
        known = ", ".join(model.model_fields) or "none"
        raise FastTrackError(f"the detector has no setting {unknown[0]}; it has {known}")
    try:
        return DetectorSettings(model.model_validate(dict(values)).model_dump(mode="json"))
    except ValidationError as error:
        first = error.errors()[0]
        reason = first["msg"].replace("Input should", "it should")
        raise FastTrackError(
            f"the detector's {first['loc'][0]} cannot be {first['input']!r}: {reason}"
        ) from None


@cache
def _model(function: Callable[..., Any]) -> type[BaseModel]:
    try:
        signature = inspect.signature(function, eval_str=True)
    except NameError:  # It names types that are imported only for a type checker.
        signature = inspect.signature(function)
    fields: dict[str, Any] = {}
    for argument in list(signature.parameters.values())[1:]:
        if isinstance(argument.default, Setting):
            kind = argument.annotation
            is_stated = kind is not argument.empty and not isinstance(kind, str)
            fields[argument.name] = kind if is_stated else type(argument.default), argument.default
    config = ConfigDict(protected_namespaces=(), ser_json_inf_nan="constants")
    return create_model("Settings", __config__=config, **fields)
