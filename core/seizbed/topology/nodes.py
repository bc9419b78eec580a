"""A node's settings, and the profile of a real machine that `seizbed calibrate` writes."""

import json
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, ValidationError, model_validator

from seizbed.errors import InputError
from seizbed.files import check_size, read_text
from seizbed.settings import Settings

PROFILE_FORMAT = 1
MAX_SLOWDOWN = 100_000
_MAX_PROFILE_BYTES = 2**20
_Service = Literal["sensor", "preprocess", "features", "classify", "alert"]
_Slowdown = Annotated[float, Field(ge=1, le=MAX_SLOWDOWN)]


class NodeProfile(Settings):
    format: int = Field(ge=1)
    name: str
    created: str
    system: dict[str, str]  # the processor, and the versions that its times depend on
    cores: int = Field(ge=1, le=1024)
    memory_mb: int = Field(ge=1)
    yardstick_us: PositiveFloat  # work that never changes, and so compares between releases
    code: str  # a digest of the stages that were timed
    stage_us: dict[_Service, PositiveFloat]
    disturbed: bool = False  # other programs ran meanwhile, and may have shared its core


def read_profile(path: Path) -> NodeProfile:
    remedy = "Write one with: seizbed calibrate --out FILE.json"
    check_size(path, _MAX_PROFILE_BYTES, remedy)
    text = read_text(path)
    try:
        values = dict(json.loads(text))
        newer = values.get("format", 0) > PROFILE_FORMAT
    except (ValueError, TypeError, RecursionError):
        raise InputError(f"{path} is not a node profile. {remedy}") from None
    if newer:
        raise InputError(
            f"{path} has format {values['format']}; this Seizbed reads {PROFILE_FORMAT}. Upgrade Seizbed."
        )
    try:
        return NodeProfile.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"]))
        raise InputError(f"{path} is not a node profile ({place}: {problem['msg']}). {remedy}") from None


class Node(Settings):
    preset: str | None = None
    slowdown: _Slowdown = 1
    relative_to: Literal["host", "reference"] = "host"
    stage_slowdowns: dict[_Service, _Slowdown] = Field(default_factory=dict)  # in place of `slowdown`
    profile: NodeProfile | None = None  # in place of both
    cores: int | None = Field(default=None, ge=1, le=1024)  # None: the host's
    memory_mb: int | None = Field(default=None, ge=1)  # enforced by the Docker runner
    # For the energy estimate: with no core busy, and with all of them.
    idle_w: float | None = Field(default=None, gt=0)
    full_w: float | None = Field(default=None, gt=0)

    @property
    def name(self) -> str | None:
        return self.profile.name if self.profile else self.preset

    def slowdown_of(self, service: str) -> float:
        return next((each for name, each in self.stage_slowdowns.items() if name == service), self.slowdown)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.idle_w is None) != (self.full_w is None) or (self.idle_w or 0) > (self.full_w or 0):
            raise InputError("give both idle_w and full_w, with full_w no less than idle_w.")
        if self.profile and (self.slowdown != 1 or self.stage_slowdowns):
            raise InputError("a profile gives the node's speed. Leave out the slowdown, or the profile.")
        return self
