"""What the declarations of all parameters share."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

Stage = Literal["movie", "registration", "background", "detection", "measurement", "linking"]

Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Share = Annotated[float, Field(ge=0, le=0.99)]
Switch = Literal["no", "yes"]
Count = Annotated[int, Field(ge=0, le=2**31 - 1)]
Limit = Annotated[float, Field(gt=0)]
# The paper drops a term with a scale of +∞, and FastTrack with a scale of 0.
Scale = Annotated[float, Field(ge=0), AfterValidator(lambda s: 0.0 if s == math.inf else s)]


@dataclass(frozen=True)
class Spec:
    """How a parameter appears outside Python."""

    stage: Stage
    """The first stage whose outcome it changes."""
    key: str
    """Its name in cfg.toml and as a flag: FastTrack's, where FastTrack has it."""
    label: str
    help: str
    unit: str = ""
    is_addition: bool = False
    """Whether the first release lacked it. Its default must then be what that release did, and
    applies to a file that does not name it."""


class Fields(BaseModel):
    """A group of parameters."""

    # Only `Parameters` itself is ever made, so start-up is spared building the groups' validators.
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)
