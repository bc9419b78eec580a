"""A scenario: who is monitored, by which detector, on what hardware, in which placements."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, ValidationInfo, field_validator

from seizbed.detector.classifiers import CLASSIFIERS
from seizbed.detector.feature_sets import FEATURE_SETS
from seizbed.detector.recipes import find_recipe
from seizbed.errors import InputError, newer_format
from seizbed.record.archive.settings import ArchiveSettings
from seizbed.retraining.settings import RetrainingSettings
from seizbed.scenario.caregivers import Caregivers
from seizbed.scenario.faults import FLAP, OUTAGE, Fault, Outage
from seizbed.scenario.load import MAX_PATIENTS, Load, ReplicasField
from seizbed.scenario.outputs import OutputSettings
from seizbed.scenario.sweep import Sweep
from seizbed.settings import Settings
from seizbed.topology.links import Link
from seizbed.topology.nodes import Node
from seizbed.topology.placement import (
    CLOUD,
    EDGE,
    SERVICES,
    TIERS,
    WEARABLE,
    Placement,
    parse_placement,
)
from seizbed.topology.presets import LINK_PRESETS, NODE_PRESETS
from seizbed.topology.shorthand import LinkField, NodeField
from seizbed.topology.tree import MAX_EXTRA_NODES, ExtraNode, Topology, Uplink

FORMAT = 1


def _placement(value: Any, info: ValidationInfo) -> Placement:
    if isinstance(value, Placement):
        return value
    if isinstance(value, dict):
        value = ",".join(f"{service}={node}" for service, node in value.items())
    return parse_placement(str(value), (*TIERS, *(info.data or {}).get("extra_nodes", ())))


_PlacementField = Annotated[Placement, PlainValidator(_placement), PlainSerializer(lambda value: value.name)]
# Looking a name up refuses one that is unknown.
_DetectorName = Annotated[str, AfterValidator(lambda name: find_recipe(name).name)]
_ClassifierName = Annotated[str, AfterValidator(lambda name: CLASSIFIERS.create(name).kind)]
_FeatureSetName = Annotated[str, AfterValidator(lambda name: FEATURE_SETS.create(name).kind)]


class Hosts(Settings):
    """Real machines, each as HOST or HOST:FIRST_PORT."""

    edge: str | None = None
    cloud: str | None = None


class Scenario(Settings):
    """Every setting of an experiment. docs/reference/what-works-where.md says which command uses which."""

    format: int = Field(default=FORMAT, ge=1)
    name: str | None = None
    wearable: NodeField | None = None  # with one, it holds the sensor, and the edge is its gateway
    wearable_link: LinkField = LINK_PRESETS["ble"].settings
    extra_nodes: dict[str, ExtraNode] = Field(default_factory=dict, max_length=MAX_EXTRA_NODES)
    placements: tuple[_PlacementField, ...] = Field(
        default=tuple(map(parse_placement, ("edge", "split", "cloud"))), min_length=1, validate_default=True
    )
    link: LinkField = LINK_PRESETS["lte"].settings
    edge: NodeField = NODE_PRESETS["pi4"].settings
    cloud: NodeField = NODE_PRESETS["cloud"].settings
    detector: _DetectorName | None = None  # None: the model's, else the default
    classifier: _ClassifierName | None = None  # None: the detector's own
    features: _FeatureSetName | None = None
    model: Path | None = None  # None: the default model, which knows only the synthetic patients
    data: Path | None = None  # None: synthetic patients
    patients: int | None = Field(default=None, ge=1, le=MAX_PATIENTS)
    duration_s: float | None = Field(default=None, gt=0, le=7 * 86_400)
    seed: int = Field(default=1, ge=0, lt=2**32)
    chunk_s: float = Field(default=0.25, gt=0, le=30)
    runner: Literal["local", "docker", "hosts", "compose", "swarm"] = "local"
    arm: bool = False  # the edge services run as aarch64 code
    hosts: Hosts | None = None
    broker: Literal["auto", "mosquitto", "embedded"] = "auto"
    tls: bool = False  # with certificates made for the run
    certs: Path | None = None  # from `seizbed certs`
    metrics_port: int | None = Field(default=None, ge=1, le=65_536 - len(SERVICES))
    linger_s: float = Field(default=0, ge=0, le=3_600)
    repeat: int = Field(default=1, ge=1, le=10_000)
    warm_up_s: float | None = Field(default=None, ge=0)  # None: a second when repeating or sweeping
    sweep: Sweep = Sweep()
    outages: tuple[Outage, ...] = ()
    faults: tuple[Fault, ...] = ()
    failover: bool = False
    retraining: RetrainingSettings | None = None
    caregivers: Caregivers | None = None
    buffer_s: float = Field(default=60, gt=0, le=3_600)
    record: Path | None = None
    archive: ArchiveSettings | None = None
    outputs: OutputSettings | None = None
    load: Load = Load()
    replicas: ReplicasField = Field(default_factory=dict)  # 1 unless given
    shed_after_s: float = Field(default=1, gt=0, le=30)

    @property
    def emulated(self) -> bool:
        """Return whether `edge`, `cloud` and `link` apply. Real hosts are measured as they are."""
        return self.runner not in ("hosts", "swarm")

    @property
    def topology(self) -> Topology:
        """Return its nodes, and the links between them."""
        nodes = {EDGE: self.edge, CLOUD: self.cloud}
        uplinks = {EDGE: Uplink("link", self.link, CLOUD)}
        if self.wearable:
            nodes = {WEARABLE: self.wearable} | nodes
            uplinks = {WEARABLE: Uplink("wearable_link", self.wearable_link, EDGE)} | uplinks
        return Topology(nodes, uplinks).with_nodes(self.extra_nodes)

    @property
    def nodes(self) -> dict[str, Node]:
        """Return its nodes by name: the tiers from the sensor's to the cloud, then any extra ones."""
        return self.topology.nodes

    @property
    def links(self) -> dict[str, Link]:
        """Return its links by name."""
        return self.topology.links

    @property
    def sensor_node(self) -> str:
        """Return the name of the node that holds the sensor."""
        return WEARABLE if self.wearable else EDGE

    @property
    def all_faults(self) -> list[Fault]:
        """Return the outages and the other faults, in order of time."""
        return sorted((*self.outages, *self.faults), key=lambda fault: fault.start_s)

    @property
    def link_faults(self) -> list[Fault]:
        """Return the faults that silence the link."""
        return [fault for fault in self.all_faults if fault.kind in (OUTAGE, FLAP)]

    @property
    def tests_resilience(self) -> bool:
        """Return whether it has faults or failover."""
        return bool(self.outages or self.faults or self.failover)

    def standby_of(self, placement: Placement) -> tuple[str, ...]:
        """Return the services that the edge runs a second time."""
        return placement.from_cloud_on if self.failover else ()

    def is_cut_by_outages(self, nodes: Iterable[str]) -> bool:
        """Return whether an outage, which silences the edge's link, cuts the way through these nodes."""
        return any(way.link == "link" for way in self.topology.crossings_through(nodes))

    def node(self, name: str) -> Node:
        """Return the node of this name."""
        return self.nodes[name]

    @field_validator("format")
    @classmethod
    def _known_format(cls, version: int) -> int:
        if version > FORMAT:
            raise InputError(newer_format("the scenario", version, FORMAT))
        return version

    @field_validator("placements", "outages", "faults", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | dict) else value

    @field_validator("archive", mode="before")
    @classmethod
    def _on_or_off(cls, value: Any) -> Any:
        switch: dict[str, Any] = {"true": {}, "yes": {}, "on": {}, "false": None, "no": None, "off": None}
        return switch.get(str(value).lower(), value)

    @field_validator("placements")
    @classmethod
    def _with_sensor(cls, placements: tuple[Placement, ...], info: ValidationInfo) -> tuple[Placement, ...]:
        if info.data.get("wearable"):
            return tuple(replace(placement, sensor_node=WEARABLE) for placement in placements)
        if any(WEARABLE in placement.movable_nodes for placement in placements):
            raise InputError("a placement uses the wearable, and there is none. Add one: --wearable pi-zero2")
        return tuple(replace(placement, sensor_node=EDGE) for placement in placements)

    @field_validator("extra_nodes")
    @classmethod
    def _form_a_tree(cls, extra: dict[str, ExtraNode], info: ValidationInfo) -> dict[str, ExtraNode]:
        # Building the topology raises InputError unless the nodes form a tree.
        cls.model_construct(wearable=info.data.get("wearable"), extra_nodes=extra).topology  # noqa: B018
        return extra

    @field_validator("failover")
    @classmethod
    def _only_between_tiers(cls, failover: bool, info: ValidationInfo) -> bool:
        if failover and info.data.get("extra_nodes"):
            raise InputError("a standby covers only the cloud. Leave out failover, or the extra nodes.")
        return failover
