"""Placements: which node each service runs on."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from seizbed.errors import InputError, unknown_name
from seizbed.topology.stages import STAGE_NAMES, stages_before

SERVICES = STAGE_NAMES
MOVABLE = SERVICES[1:]  # the sensor stays on the patient
EDGE, CLOUD = "edge", "cloud"
NODES = (EDGE, CLOUD)  # the two that every scenario has
WEARABLE = "wearable"
TIERS = (WEARABLE, *NODES)  # the nodes that have settings of their own. A scenario can add others
NODE_NAME = "[a-z][a-z0-9_]{0,31}"  # a pattern, which is safe in the names of files and containers
LINKS = ("wearable_link", "link")  # from the wearable to the edge, and from the edge to the cloud
MOST_PROCESSES = 2 * len(SERVICES)  # on one node: the services, a standby and retraining


def _cloud_from(first: str) -> tuple[str, ...]:
    return tuple(EDGE if service in stages_before(first) else CLOUD for service in MOVABLE)


_NAMED = {
    "wearable": (WEARABLE,) * len(MOVABLE),
    "edge": (EDGE,) * len(MOVABLE),
    "split": _cloud_from("classify"),
    "cloud": (CLOUD,) * len(MOVABLE),
}
_EXAMPLE = ",".join(f"{service}={CLOUD if service == 'classify' else EDGE}" for service in MOVABLE)


@dataclass(frozen=True)
class Placement:
    """The node of each service."""

    movable_nodes: tuple[str, ...]  # in the order of MOVABLE
    sensor_node: str = EDGE

    @property
    def nodes(self) -> dict[str, str]:
        """Return each service's node, in the pipeline's order."""
        return dict(zip(SERVICES, (self.sensor_node, *self.movable_nodes), strict=True))

    @property
    def from_cloud_on(self) -> tuple[str, ...]:
        """Return the services that an outage can cut off: the first in the cloud, and all after it."""
        return MOVABLE[self.movable_nodes.index(CLOUD) :] if CLOUD in self.movable_nodes else ()

    @property
    def last_before_cloud(self) -> str:
        """Return the last service that an outage cannot cut off."""
        return SERVICES[-len(self.from_cloud_on) - 1]

    @property
    def name(self) -> str:
        """Return its short name, or else its SERVICE=NODE pairs. Neither gives the sensor's node."""
        for name, nodes in _NAMED.items():
            if nodes == self.movable_nodes:
                return name
        return ",".join(f"{service}={self.nodes[service]}" for service in MOVABLE)


class Crossing(NamedTuple):
    """One direction of one link."""

    link: str
    up: bool  # towards the cloud


def crossings(source: str, target: str) -> list[Crossing]:
    """Return the links from one of the three tiers to another. `Topology.crossings` takes any nodes."""
    start, end = TIERS.index(source), TIERS.index(target)
    if start < end:
        return [Crossing(link, up=True) for link in LINKS[start:end]]
    return [Crossing(link, up=False) for link in reversed(LINKS[end:start])]


def all_placements(sensor_node: str = EDGE) -> list[Placement]:
    """Return every placement on the tiers from the sensor's to the cloud."""
    tiers = TIERS[TIERS.index(sensor_node) :]
    return [Placement(nodes, sensor_node) for nodes in product(tiers, repeat=len(MOVABLE))]


def parse_placement(text: str, known_nodes: Collection[str] = TIERS) -> Placement:
    """Read a placement's name, or its SERVICE=NODE pairs. Raise InputError for anything else.

    A pair for the sensor is checked and has no effect: a scenario puts it on the wearable, if there is one.
    """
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
        if node not in known_nodes:
            raise InputError(f'placement "{text}": {unknown_name("node", node, known_nodes)}')
        if service in nodes:
            raise InputError(f'placement "{text}" names {service} twice. Give each service one node.')
        nodes[service] = node
    if nodes.get("sensor", EDGE) not in (WEARABLE, EDGE):
        raise InputError(f'placement "{text}": the sensor is on the patient. Leave it out.')
    if missing := [service for service in MOVABLE if service not in nodes]:
        raise InputError(f'placement "{text}" leaves out {", ".join(missing)}. Name them all: {_EXAMPLE}')
    return Placement(tuple(nodes[service] for service in MOVABLE))
