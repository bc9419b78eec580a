"""The bodies of the API's requests. No field names a file."""

from typing import Annotated, Any, Literal, TypeAlias, cast

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter

from seizbed.errors import InputError, unknown_name
from seizbed.topology.links import Link
from seizbed.topology.nodes import Node
from seizbed.topology.placement import MOVABLE, NODES, WEARABLE, Placement, parse_placement
from seizbed.topology.presets import NODE_PRESETS
from seizbed.topology.shorthand import LinkField, NodeField, link_preset
from seizbed_simulators.patients.ward_schedule import MAX_BEDS
from seizbed_ward.responses import Verdict

# Pydantic checks a Literal, and lists its values in the schema. mypy cannot read one that is computed.
_MovableStage: TypeAlias = Literal[MOVABLE]  # type: ignore[valid-type]
_WardNode: TypeAlias = Literal[NODES]  # type: ignore[valid-type]


class _RequestBody(BaseModel):
    """A strict request body, which refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, str_max_length=200)


def _known_board(name: str) -> str:
    if name not in NODE_PRESETS:
        raise InputError(unknown_name("board", name, NODE_PRESETS))
    return name


def _known_placement(text: str) -> str:
    if WEARABLE in text.lower():
        raise InputError(f"a ward has no wearable. Its nodes are {' and '.join(NODES)}.")
    parse_placement(text)
    return text


def _printable(name: str) -> str:
    if not name.strip() or not name.isprintable():
        raise InputError("a name must be printable, and not blank.")
    return name


def _bare_preset(value: Any) -> Any:
    return {"preset": value} if isinstance(value, str) else value


def _settings(kind: Any, choice: _RequestBody) -> Any:
    """Turn a choice into settings of this kind. A preset that has been altered loses its name."""
    chosen = choice.model_dump(exclude_none=True)
    settings = TypeAdapter(kind).validate_python(chosen)
    return settings if chosen.keys() == {"preset"} else settings.model_copy(update={"preset": None})


class LinkChoice(_RequestBody):
    """A link, as a preset, figures, or both. A bandwidth that neither gives is unlimited."""

    preset: str | None = None
    rtt_ms: float | None = Field(default=None, ge=0, le=2_000)
    jitter_ms: float | None = Field(default=None, ge=0, le=1_000)
    up_mbps: float | None = Field(default=None, ge=0.01, le=1e6)
    down_mbps: float | None = Field(default=None, ge=0.01, le=1e6)
    loss: float | None = Field(default=None, ge=0, le=0.2)

    def model_post_init(self, _: Any, /) -> None:
        if self.preset is not None:
            link_preset(self.preset)  # refuses an unknown one

    def settings(self) -> Link:
        """Return the link that was chosen."""
        return cast(Link, _settings(LinkField, self))


class BoardChoice(_RequestBody):
    """The edge's board, as a preset, figures, or both."""

    preset: Annotated[str, AfterValidator(_known_board)] | None = None
    slowdown: float | None = Field(default=None, ge=1, le=1_000, description="Against this host.")
    cores: int | None = Field(default=None, ge=1, le=1024)

    def settings(self) -> Node:
        """Return the node that was chosen."""
        return cast(Node, _settings(NodeField, self))


class Changes(_RequestBody):
    """Changes to the ward's set-up. What is left out stays as it is."""

    placement: Annotated[str, AfterValidator(_known_placement)] | None = Field(
        default=None, description="edge, split, cloud, or preprocess=edge,features=cloud,..."
    )
    move: dict[_MovableStage, _WardNode] | None = Field(
        default=None, description="Service to node, after any placement."
    )
    link: (
        Annotated[LinkChoice, BeforeValidator(_bare_preset, json_schema_input_type=str | LinkChoice)] | None
    ) = None
    edge: (
        Annotated[BoardChoice, BeforeValidator(_bare_preset, json_schema_input_type=str | BoardChoice)] | None
    ) = None
    link_cut: bool | None = None
    failover: bool | None = None
    patients: int | None = Field(default=None, ge=1, le=MAX_BEDS)

    def new_placement(self, current: Placement) -> Placement:
        """Return the placement that these changes lead to from the current one."""
        base = parse_placement(self.placement) if self.placement else current
        nodes = base.nodes | (self.move or {})
        return Placement(tuple(nodes[service] for service in MOVABLE))


class Acknowledgement(_RequestBody):
    """Who acknowledges an alarm."""

    by: Annotated[str, AfterValidator(_printable)] = "dashboard"


class Review(_RequestBody):
    """A person's verdict on a seizure alarm."""

    review: Verdict
