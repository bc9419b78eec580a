"""Where each service and caregiver connects in a placement, and which links that crosses.

A client on its peer's node connects directly. Any other connects to an entrance: a port of the link
emulator that passes its bytes on to the peer, as late as the links between the two nodes would.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import EDGE, SERVICES, Crossing, Placement
from seizbed_deploy.control.client import Control
from seizbed_deploy.deployment import LINK, STANDBY, Instance, instance_in, standby_role
from seizbed_proto.transport import join_address, split_address
from seizbed_proto.v1 import control_pb2 as messages
from seizbed_simulators.caregiver.client import CAREGIVER_NODES
from seizbed_simulators.link.server import link_message

NEXT_ROLES = dict(pairwise((*SERVICES, "broker")))
# With failover, three clients have a second connection.
STANDBY_FEED = "standby feed"  # from the last service before the cloud, to the standby's first
PRIMARY_BROKER = "primary broker"  # from the standby's alert service, to the primary's broker
BEDSIDE_STANDBY = "bedside standby"  # from the bedside caregiver, to the standby's broker


class Connection(NamedTuple):
    """A connection that a client opens from its node to one instance."""

    client: str  # a service's role, a caregiver, or one of the second connections above
    node: str
    peer: Instance


def caregivers_of(scenario: Scenario) -> list[str]:
    """Return the caregivers that the orchestrator simulates.

    On real hosts that is only the bedside one, as the orchestrator is taken to run at the edge.
    """
    return [name for name, node in CAREGIVER_NODES.items() if scenario.emulated or node == EDGE]


def drill_client(caregiver: str) -> str:
    """Return the name of the connection over which a caregiver hears drills."""
    return f"{caregiver} drills"


_DRILL_NODES = {drill_client(name): node for name, node in CAREGIVER_NODES.items()}


def replicas_of(first: Instance, deployed: Collection[Instance]) -> list[Instance]:
    """Return every deployed replica of an instance's role on its node. A standby has only itself."""
    if first.replica == STANDBY:
        return [first]
    return [
        instance
        for instance in deployed
        if (instance.node, instance.role) == (first.node, first.role) and instance.replica != STANDBY
    ]


def connections(scenario: Scenario, placement: Placement, deployed: Collection[Instance]) -> list[Connection]:
    """Return every connection of a run in this placement: from each client to each replica of its peer."""
    clients = [(role, placement.nodes[role], peer) for role, peer in NEXT_ROLES.items()]
    clients += [(name, node, "broker") for name, node in (CAREGIVER_NODES | _DRILL_NODES).items()]
    if standby := scenario.standby_of(placement):
        clients += [(standby_role(role), EDGE, standby_role(NEXT_ROLES[role])) for role in standby]
        clients += [
            (STANDBY_FEED, placement.nodes[placement.last_before_cloud], standby_role(standby[0])),
            (PRIMARY_BROKER, EDGE, "broker"),
            (BEDSIDE_STANDBY, EDGE, standby_role("broker")),
        ]
    return [
        Connection(client, node, replica)
        for client, node, peer in clients
        for replica in replicas_of(instance_in(placement, peer), deployed)
    ]


def direct_addresses(control: Control, wanted: Iterable[Connection]) -> dict[Connection, str]:
    """Return the address of each connection's peer."""
    known = control.deployment.addresses
    return {
        connection: known[connection.peer]["mqtt" if connection.peer.role == "broker" else "grpc"]
        for connection in wanted
    }


def open_entrances(
    control: Control, scenario: Scenario, direct: Mapping[Connection, str], *, seed: int
) -> dict[Connection, str]:
    """Set up the emulated links, and return an entrance to them for each connection between two nodes."""
    topology = scenario.topology
    routes = {
        connection: messages.Route(
            target=address,
            client_node=connection.node,
            target_node=connection.peer.node,
            crossings=[way._asdict() for way in topology.crossings(connection.node, connection.peer.node)],
            weightless=connection.client in _DRILL_NODES,
        )
        for connection, address in direct.items()
        if connection.node != connection.peer.node
    }
    ports = control.configure_link(
        messages.LinkAssignment(
            links={name: link_message(link) for name, link in topology.links.items()},
            seed=seed,
            outages=[span._asdict() for fault in scenario.link_faults for span in fault.spans],
            routes=routes.values(),
        )
    )
    entrances = {}
    for connection, port in zip(routes, ports, strict=True):
        host, _ = split_address(control.deployment.addresses[LINK._replace(node=connection.node)]["grpc"])
        entrances[connection] = join_address(host, port)
    return entrances


def path_delay_s(scenario: Scenario, nodes: Sequence[str], *, at_s: float = 0) -> float:
    """Return what the emulated links add on the way through these nodes, at this moment of a run."""
    if not scenario.emulated:
        return 0
    topology = scenario.topology
    crossed = [topology.links[way.link] for way in topology.crossings_through(nodes)]
    steps = [[step for step in link.steps if step.at_s <= at_s][-1] for link in crossed]
    one_way_ms = sum(step.rtt_ms for step in steps) / 2
    return one_way_ms / 1000


def link_payload(
    scenario: Scenario, placement: Placement, sent_bytes: Mapping[str, int]
) -> Counter[Crossing]:
    """Add up what each service sent on every link that it crossed, for a run with no emulator to count."""
    payload: Counter[Crossing] = Counter()
    for (role, node), (_, next_node) in pairwise(placement.nodes.items()):
        for way in scenario.topology.crossings(node, next_node):
            payload[way] += sent_bytes[role]
    return payload
