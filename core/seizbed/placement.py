"""Which node each service runs on."""

from dataclasses import dataclass
from itertools import product

from seizbed.errors import InputError, unknown_name

SERVICES = ("sensor", "preprocess", "features", "classify", "alert")
MOVABLE = SERVICES[1:]
EDGE, CLOUD = NODES = ("edge", "cloud")
_NAMED = {
    "edge": (EDGE, EDGE, EDGE, EDGE),
    "split": (EDGE, EDGE, CLOUD, CLOUD),
    "cloud": (CLOUD, CLOUD, CLOUD, CLOUD),
}
_EXAMPLE = "preprocess=edge,features=edge,classify=cloud,alert=edge"


@dataclass(frozen=True)
class Placement:
    movable_nodes: tuple[str, ...]

    @property
    def nodes(self) -> dict[str, str]:
        """Service to node. The sensor is always at the edge."""
        return dict(zip(SERVICES, (EDGE, *self.movable_nodes), strict=True))

    @property
    def name(self) -> str:
        """The shortest text that `parse_placement` turns into this placement."""
        for name, nodes in _NAMED.items():
            if nodes == self.movable_nodes:
                return name
        return ",".join(f"{service}={self.nodes[service]}" for service in MOVABLE)


def all_placements() -> list[Placement]:
    return [Placement(nodes) for nodes in product(NODES, repeat=len(MOVABLE))]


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
        if node not in NODES:
            raise InputError(f'placement "{text}": {unknown_name("node", node, NODES)}')
        if service in nodes:
            raise InputError(f'placement "{text}" names {service} twice. Give each service one node.')
        nodes[service] = node
    if nodes.get("sensor", EDGE) != EDGE:
        raise InputError(f'placement "{text}": the sensor is on the patient, at the edge. Leave it out.')
    if missing := [service for service in MOVABLE if service not in nodes]:
        raise InputError(f'placement "{text}" leaves out {", ".join(missing)}. Name all four: {_EXAMPLE}')
    return Placement(tuple(nodes[service] for service in MOVABLE))
