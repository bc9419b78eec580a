"""Where each service and caregiver connects in a placement."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import EDGE, SERVICES, Placement, crossings
from seizbed_deploy.control.client import Control
from seizbed_deploy.deployment import Instance, standby_instance, standby_role
from seizbed_proto.transport import join_address, split_address
from seizbed_proto.v1.control_pb2 import Interval, LinkAssignment, Route
from seizbed_simulators.caregiver.client import CAREGIVER_NODES
from seizbed_simulators.link.server import link_message

NEXT_ROLES = dict(zip(SERVICES, (*SERVICES[1:], "broker"), strict=True))
# The second connections that a standby needs: of the service that feeds it, its alert, and the bedside.
STANDBY_FEED, PRIMARY_BROKER, BEDSIDE_STANDBY = "standby feed", "primary broker", "bedside standby"


class Way(NamedTuple):
    client: str
    node: str
    peer: Instance


def caregivers_of(scenario: Scenario) -> list[str]:
    """They live in this process. Among real hosts it stands at the edge, so it cannot be the remote one."""
    return [name for name, node in CAREGIVER_NODES.items() if scenario.emulated or node == EDGE]


def path_delay_s(scenario: Scenario, nodes: Sequence[str], *, at_s: float = 0) -> float:
    """What the emulated links add on the way through these nodes, at this moment of a run."""
    crossed = [name for hop in pairwise(nodes) for name, _ in crossings(*hop)] if scenario.emulated else []
    steps = [[step for step in scenario.links[name].steps if step.at_s <= at_s][-1] for name in crossed]
    return sum(step.rtt_ms for step in steps) / 2e3


def drill_client(caregiver: str) -> str:
    return f"{caregiver} drills"


_DRILLED = {drill_client(name): node for name, node in CAREGIVER_NODES.items()}


def open_routes(control: Control, scenario: Scenario, placement: Placement, *, seed: int) -> dict[str, str]:
    """By client."""
    opened = open_ways(control, scenario, ways_of(scenario, placement), seed=seed)
    return {way.client: address for way, address in opened.items()}


def ways_of(scenario: Scenario, placement: Placement) -> list[Way]:
    peers = NEXT_ROLES | dict.fromkeys(CAREGIVER_NODES | _DRILLED, "broker")
    nodes = placement.nodes | CAREGIVER_NODES | _DRILLED | {"broker": placement.nodes["alert"]}
    if standby := scenario.standby_of(placement):
        added = {standby_role(name): standby_role(NEXT_ROLES[name]) for name in standby}
        added |= {
            STANDBY_FEED: standby_role(standby[0]),
            PRIMARY_BROKER: "broker",
            BEDSIDE_STANDBY: standby_role("broker"),
        }
        peers |= added
        nodes |= dict.fromkeys(added, EDGE) | {STANDBY_FEED: nodes[placement.last_before_cloud]}
    return [
        Way(client, nodes[client], standby_instance(peer) or Instance(nodes[peer], peer))
        for client, peer in peers.items()
    ]


def open_ways(control: Control, scenario: Scenario, ways: Iterable[Way], *, seed: int) -> dict[Way, str]:
    """A client whose peer is on another node gets an entrance of the emulated link."""
    known = control.deployment.addresses
    direct = {way: known[way.peer]["mqtt" if way.peer.role == "broker" else "grpc"] for way in ways}
    if not scenario.emulated:
        return direct
    crossing = [way for way in direct if way.node != way.peer.node]
    assignment = LinkAssignment(
        links={name: link_message(link) for name, link in scenario.links.items()},
        seed=seed,
        outages=[Interval(**span._asdict()) for fault in scenario.link_faults for span in fault.spans],
        routes=[
            Route(
                target=direct[way],
                client_node=way.node,
                target_node=way.peer.node,
                weightless=way.client in _DRILLED,
            )
            for way in crossing
        ],
    )
    return direct | {
        way: join_address(split_address(known[Instance(way.node, "link")]["grpc"])[0], port)
        for way, port in zip(crossing, control.call("link", "Configure", assignment).ports, strict=True)
    }
