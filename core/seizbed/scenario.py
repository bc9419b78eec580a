"""A scenario: who is monitored, by which detector, on what hardware, in which placements."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, field_validator

from seizbed.classifiers import CLASSIFIERS
from seizbed.errors import InputError, unknown_name
from seizbed.feature_sets import FEATURE_SETS
from seizbed.placement import CLOUD, SERVICES, Placement, parse_placement
from seizbed.presets import LINK_NICKNAMES, LINK_PRESETS, NODE_PRESETS, Link, Node, Preset
from seizbed.recipes import find_recipe
from seizbed.settings import Settings

FORMAT = 1


def _hardware(value: Any, kind: str, presets: Mapping[str, Preset[Any]]) -> Any:
    """Expand `lte`, `rtt_ms=200,loss=0`, `lte,loss=0.01` or a mapping into settings."""
    if isinstance(value, str):
        pairs = [[word.strip() for word in part.split("=", 1)] for part in value.split(",")]
        keyed = [(pair[0].lower(), pair[1]) if len(pair) == 2 else ("preset", pair[0]) for pair in pairs]
        if len(dict(keyed)) < len(keyed):
            raise InputError(f'"{value}" gives a setting twice. Write one preset, then key=value pairs.')
        value = dict(keyed)
    if not isinstance(value, dict) or value.get("preset") is None:
        return value
    name = str(value["preset"]).lower()
    if name not in presets:
        meant = LINK_NICKNAMES.get(name) if presets is LINK_PRESETS else None
        problem = f'unknown link "{name}". Did you mean "{meant}"?' if meant else None
        raise InputError(f"{problem or unknown_name(kind, name, presets)} See: seizbed presets")
    return presets[name].settings.model_dump() | value | {"preset": name}


def _placement(value: Any) -> Placement:
    if isinstance(value, Placement):
        return value
    if isinstance(value, dict):
        value = ",".join(f"{service}={node}" for service, node in value.items())
    return parse_placement(str(value))


_NodeField = Annotated[Node, BeforeValidator(lambda value: _hardware(value, "node", NODE_PRESETS))]
_LinkField = Annotated[Link, BeforeValidator(lambda value: _hardware(value, "link", LINK_PRESETS))]
_PlacementField = Annotated[Placement, PlainValidator(_placement), PlainSerializer(lambda value: value.name)]


class Hosts(Settings):
    """Real machines, each as HOST or HOST:FIRST_PORT."""

    edge: str | None = None
    cloud: str | None = None


class Scenario(Settings):
    format: int = Field(default=FORMAT, ge=1)
    name: str | None = None
    placements: tuple[_PlacementField, ...] = Field(
        default=tuple(map(parse_placement, ("edge", "split", "cloud"))), min_length=1
    )
    link: _LinkField = LINK_PRESETS["lte"].settings
    edge: _NodeField = NODE_PRESETS["pi4"].settings
    cloud: _NodeField = NODE_PRESETS["cloud"].settings
    detector: str | None = None  # None: the model's, else the default
    classifier: str | None = None  # None: the detector's own
    features: str | None = None
    model: Path | None = None  # None: one for the synthetic patients
    data: Path | None = None  # None: synthetic patients
    patients: int | None = Field(default=None, ge=1, le=100_000)
    duration_s: float | None = Field(default=None, gt=0, le=7 * 86_400)
    seed: int = Field(default=1, ge=0, lt=2**32)
    chunk_s: float = Field(default=0.25, gt=0, le=30)
    runner: Literal["local", "docker", "hosts", "compose"] = "local"
    arm: bool = False  # the edge services run as aarch64 code
    hosts: Hosts | None = None
    broker: Literal["auto", "mosquitto", "embedded"] = "auto"
    metrics_port: int | None = Field(default=None, ge=1, le=65_536 - len(SERVICES))
    linger_s: float = Field(default=0, ge=0, le=3_600)

    @property
    def emulated(self) -> bool:
        """Whether `edge`, `cloud` and `link` apply. Real hosts are measured as they are."""
        return self.runner != "hosts"

    def node(self, name: str) -> Node:
        return self.cloud if name == CLOUD else self.edge

    @field_validator("format")
    @classmethod
    def _known_format(cls, version: int) -> int:
        if version > FORMAT:
            raise InputError(
                f"the scenario has format {version}; this Seizbed reads {FORMAT}. Upgrade Seizbed."
            )
        return version

    @field_validator("placements", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | dict) else value

    @field_validator("detector")
    @classmethod
    def _known_detector(cls, name: str | None) -> str | None:
        return None if name is None else find_recipe(name).name

    @field_validator("classifier")
    @classmethod
    def _known_classifier(cls, name: str | None) -> str | None:
        return None if name is None else CLASSIFIERS.create(name).kind

    @field_validator("features")
    @classmethod
    def _known_features(cls, name: str | None) -> str | None:
        return None if name is None else FEATURE_SETS.create(name).kind
