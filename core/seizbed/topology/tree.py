"""A topology: any number of nodes, joined by links into a tree whose root is the cloud."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from seizbed.errors import InputError, unknown_name
from seizbed.settings import Settings
from seizbed.topology.links import Link
from seizbed.topology.nodes import Node
from seizbed.topology.placement import CLOUD, NODE_NAME, TIERS, Crossing
from seizbed.topology.shorthand import LinkField, NodeField

MAX_EXTRA_NODES = 8


class ExtraNode(Settings):
    """A node beyond the wearable, the edge and the cloud, with the link that leads from it to the cloud."""

    node: NodeField = Node()
    link: LinkField = Link()
    uplink_to: str = CLOUD  # the node at the other end of its link
    gateway_for: str | None = None  # a node whose own link ends here, instead of where it usually does


class Uplink(NamedTuple):
    """The link that leads from a node towards the cloud."""

    name: str
    settings: Link
    target: str  # the node at its upper end


@dataclass(frozen=True)
class Topology:
    """The nodes of a scenario, and the links between them."""

    nodes: dict[str, Node]
    uplinks: dict[str, Uplink]  # by the node at the lower end. The cloud has none

    @property
    def links(self) -> dict[str, Link]:
        """Return each link's settings by its name."""
        return {uplink.name: uplink.settings for uplink in self.uplinks.values()}

    def crossings(self, source: str, target: str) -> list[Crossing]:
        """Return the links that a message crosses from one node to another, in order."""
        climb, descent = self._links_to_cloud(source), self._links_to_cloud(target)
        up = [Crossing(link, up=True) for link in climb if link not in descent]
        down = [Crossing(link, up=False) for link in reversed(descent) if link not in climb]
        return up + down

    def crossings_through(self, nodes: Iterable[str]) -> list[Crossing]:
        """Return the links that are crossed on a way through these nodes, in order."""
        return [way for hop in pairwise(nodes) for way in self.crossings(*hop)]

    def with_nodes(self, extra: Mapping[str, ExtraNode]) -> "Topology":
        """Return this topology with more nodes. Raise InputError unless the result is a tree."""
        nodes = self.nodes | {name: added.node for name, added in extra.items()}
        uplinks = dict(self.uplinks)
        for name, added in extra.items():
            _check_name(name)
            if added.uplink_to not in nodes:
                raise InputError(f"uplink_to of {name}: {unknown_name('node', added.uplink_to, nodes)}")
            uplinks[name] = Uplink(f"{name}_link", added.link, added.uplink_to)
        gateways: dict[str, str] = {}
        for name, added in extra.items():
            if (lower := added.gateway_for) is None:
                continue
            if lower not in uplinks:
                raise InputError(f"gateway_for of {name}: {unknown_name('node with a link', lower, uplinks)}")
            if gateways.setdefault(lower, name) != name:
                raise InputError(f"{gateways[lower]} and {name} are both the gateway for {lower}. Keep one.")
            uplinks[lower] = uplinks[lower]._replace(target=name)
        topology = Topology(nodes, uplinks)
        for name in extra:
            topology._links_to_cloud(name)  # raises InputError if the links go in a circle
        return topology

    def _links_to_cloud(self, start: str) -> list[str]:
        links: list[str] = []
        node = start
        while node != CLOUD:
            link, _, node = self.uplinks[node]
            if link in links:
                raise InputError(f"the links from {start} go in a circle. They must lead to the cloud.")
            links.append(link)
        return links


def _check_name(name: str) -> None:
    if name in TIERS:
        raise InputError(f'"{name}" is not an extra node. Describe it with the setting of that name.')
    if not re.fullmatch(NODE_NAME, name):
        raise InputError(
            f'"{name}" cannot name a node. Use up to 32 small letters, digits and _, starting with a letter.'
        )
