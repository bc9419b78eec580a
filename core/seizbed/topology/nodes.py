"""A node's settings, and the profile of a real machine that `seizbed calibrate` writes."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, PositiveFloat, ValidationError, model_validator

from seizbed.errors import InputError, newer_format
from seizbed.files import check_size, read_text
from seizbed.settings import Settings
from seizbed.topology.stages import STAGE_NAMES

PROFILE_FORMAT = 1
MAX_SLOWDOWN = 100_000
_MAX_PROFILE_BYTES = 2**20
if TYPE_CHECKING:  # mypy needs a literal's values written out
    _Service = str
else:
    _Service = Literal[STAGE_NAMES]
_Slowdown = Annotated[float, Field(ge=1, le=MAX_SLOWDOWN)]


class NodeProfile(Settings):
    """The measured speed of a real machine."""

    format: int = Field(ge=1)
    name: str
    created: str
    system: dict[str, str]  # the processor, and the versions that its times depend on
    cores: int = Field(ge=1, le=1024)
    memory_mb: int = Field(ge=1)
    yardstick_us: PositiveFloat  # the time for a fixed piece of work, which is the same in every release
    code: str  # a digest of the stages that were timed
    stage_us: dict[_Service, PositiveFloat]
    disturbed: bool = False  # other programs ran meanwhile, and may have shared its core


def read_profile(path: Path) -> NodeProfile:
    """Read a profile from its JSON file. Raise InputError if it is not one."""
    remedy = "Write one with: seizbed calibrate --out FILE.json"
    check_size(path, _MAX_PROFILE_BYTES, remedy)
    text = read_text(path)
    try:
        values = dict(json.loads(text))
        newer = values.get("format", 0) > PROFILE_FORMAT
    except (ValueError, TypeError, RecursionError):
        raise InputError(f"{path} is not a node profile. {remedy}") from None
    if newer:
        raise InputError(newer_format(path, values["format"], PROFILE_FORMAT))
    try:
        return NodeProfile.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"]))
        raise InputError(f"{path} is not a node profile ({place}: {problem['msg']}). {remedy}") from None


class Node(Settings):
    """A board or a server, as the user describes it. Its slowdown may be relative to another machine."""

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
        """Return the name of its profile or its preset, if it has either."""
        return self.profile.name if self.profile else self.preset

    def slowdown_of(self, service: str) -> float:
        """Return a service's slowdown as it was given. Runs use `HostNode.stretch` instead."""
        return self.stage_slowdowns.get(service, self.slowdown)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.idle_w is None) != (self.full_w is None) or (self.idle_w or 0) > (self.full_w or 0):
            raise InputError("give both idle_w and full_w, with full_w no less than idle_w.")
        if self.profile and (self.slowdown != 1 or self.stage_slowdowns):
            raise InputError("a profile gives the node's speed. Leave out the slowdown, or the profile.")
        return self


class HostNode(Node):
    """A node whose slowdowns have been corrected for the speed of this host. Only these can be emulated."""

    def stretch(self, service: str) -> float:
        """Return how many times as long as this host the node takes over a service's work."""
        return self.slowdown_of(service)


HostNodes = Mapping[str, HostNode]  # by name
