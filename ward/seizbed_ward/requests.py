"""What the API takes. No field names a file."""

from typing import Annotated, Any, Literal, cast

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter

from seizbed.errors import InputError, unknown_name
from seizbed.topology.links import Link
from seizbed.topology.nodes import Node
from seizbed.topology.placement import MOVABLE, NODES, WEARABLE, Placement, parse_placement
from seizbed.topology.presets import NODE_PRESETS
from seizbed.topology.shorthand import LinkField, NodeField, link_preset
from seizbed_simulators.patients.ward_schedule import MAX_BEDS


class _Ask(BaseModel):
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


def _settings(kind: Any, choice: _Ask) -> Any:
    """A preset that has been altered loses its name."""
    given = choice.model_dump(exclude_none=True)
    settings = TypeAdapter(kind).validate_python(given)
    return settings if given.keys() == {"preset"} else settings.model_copy(update={"preset": None})


class LinkChoice(_Ask):
    """A preset, figures, or both. A bandwidth that neither gives is unlimited."""

    preset: str | None = None
    rtt_ms: float | None = Field(default=None, ge=0, le=2_000)
    jitter_ms: float | None = Field(default=None, ge=0, le=1_000)
    up_mbps: float | None = Field(default=None, ge=0.01, le=1e6)
    down_mbps: float | None = Field(default=None, ge=0.01, le=1e6)
    loss: float | None = Field(default=None, ge=0, le=0.2)

    def settings(self) -> Link:
        return cast(Link, _settings(LinkField, self))


class BoardChoice(_Ask):
    preset: Annotated[str, AfterValidator(_known_board)] | None = None
    slowdown: float | None = Field(default=None, ge=1, le=1_000, description="Against this host.")
    cores: int | None = Field(default=None, ge=1, le=1024)

    def settings(self) -> Node:
        return cast(Node, _settings(NodeField, self))


def _known_link(choice: LinkChoice) -> LinkChoice:
    if choice.preset is not None:
        link_preset(choice.preset)
    return choice


class Changes(_Ask):
    """What is left out stays as it is."""

    placement: Annotated[str, AfterValidator(_known_placement)] | None = Field(
        default=None, description="edge, split, cloud, or preprocess=edge,features=cloud,..."
    )
    move: dict[Literal["preprocess", "features", "classify", "alert"], Literal["edge", "cloud"]] | None = (
        Field(default=None, description="Service to node, after any placement.")
    )
    link: (
        Annotated[
            LinkChoice,
            BeforeValidator(_bare_preset, json_schema_input_type=str | LinkChoice),
            AfterValidator(_known_link),
        ]
        | None
    ) = None
    edge: (
        Annotated[BoardChoice, BeforeValidator(_bare_preset, json_schema_input_type=str | BoardChoice)] | None
    ) = None
    link_cut: bool | None = None
    failover: bool | None = None
    patients: int | None = Field(default=None, ge=1, le=MAX_BEDS)

    def placed(self, now: Placement) -> Placement:
        moved: dict[Any, str] = dict(self.move or {})
        nodes = (parse_placement(self.placement) if self.placement else now).nodes | moved
        return Placement(tuple(nodes[service] for service in MOVABLE))


class Acknowledgement(_Ask):
    by: Annotated[str, AfterValidator(_printable)] = "dashboard"


class Review(_Ask):
    review: Literal["confirmed", "rejected"]
