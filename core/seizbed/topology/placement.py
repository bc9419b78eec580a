"""Which node each service runs on, and which links lie between two nodes."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from seizbed.errors import InputError, unknown_name
from seizbed.topology.stages import STAGE_NAMES

SERVICES = STAGE_NAMES
MOVABLE = SERVICES[1:]
EDGE, CLOUD = NODES = ("edge", "cloud")
WEARABLE = "wearable"
TIERS = (WEARABLE, *NODES)
LINKS = ("wearable_link", "link")  # each from its tier to the next
MOST_PROCESSES = 10  # on one node: the services, a standby and retraining
_NAMED = {
    "wearable": (WEARABLE,) * 4,
    "edge": (EDGE, EDGE, EDGE, EDGE),
    "split": (EDGE, EDGE, CLOUD, CLOUD),
    "cloud": (CLOUD, CLOUD, CLOUD, CLOUD),
}
_EXAMPLE = "preprocess=edge,features=edge,classify=cloud,alert=edge"


@dataclass(frozen=True)
class Placement:
    movable_nodes: tuple[str, ...]
    sensor_node: str = EDGE

    @property
    def nodes(self) -> dict[str, str]:
        """Service to node."""
        return dict(zip(SERVICES, (self.sensor_node, *self.movable_nodes), strict=True))

    @property
    def from_cloud_on(self) -> tuple[str, ...]:
        """The services that an outage can cut off."""
        return SERVICES[self.movable_nodes.index(CLOUD) + 1 :] if CLOUD in self.movable_nodes else ()

    @property
    def last_before_cloud(self) -> str:
        return SERVICES[-len(self.from_cloud_on) - 1]

    @property
    def name(self) -> str:
        """The shortest text that `parse_placement` turns into this placement."""
        for name, nodes in _NAMED.items():
            if nodes == self.movable_nodes:
                return name
        return ",".join(f"{service}={self.nodes[service]}" for service in MOVABLE)


class Crossing(NamedTuple):
    link: str
    up: bool  # towards the cloud


def crossings(source: str, target: str) -> list[Crossing]:
    """The way from one node to another, in order."""
    start, end = TIERS.index(source), TIERS.index(target)
    if start < end:
        return [Crossing(link, up=True) for link in LINKS[start:end]]
    return [Crossing(link, up=False) for link in reversed(LINKS[end:start])]


def all_placements(sensor_node: str = EDGE) -> list[Placement]:
    tiers = TIERS[TIERS.index(sensor_node) :]
    return [Placement(nodes, sensor_node) for nodes in product(tiers, repeat=len(MOVABLE))]


def parse_placement(text: str) -> Placement:
    text = text.strip().lower()
    if "=" not in text:
        if text not in _NAMED:
            raise InputError(f"{unknown_name('placement', text, _NAMED)} Or spell one out: {_EXAMPLE}")
        return Placement(_NAMED[text])
    nodes: dict[str, str] = {}
    for pair in text.split(","):
        service, _, node = (word.strip() for word in pair.partition("="))
        if service not in SERVICES:
            raise InputError(f'placement "{text}": {unknown_name("service", service, MOVABLE)}')
        if node not in TIERS:
            raise InputError(f'placement "{text}": {unknown_name("node", node, TIERS)}')
        if service in nodes:
            raise InputError(f'placement "{text}" names {service} twice. Give each service one node.')
        nodes[service] = node
    if nodes.get("sensor") == CLOUD:
        raise InputError(f'placement "{text}": the sensor is on the patient. Leave it out.')
    if missing := [service for service in MOVABLE if service not in nodes]:
        raise InputError(f'placement "{text}" leaves out {", ".join(missing)}. Name all four: {_EXAMPLE}')
    return Placement(tuple(nodes[service] for service in MOVABLE))
