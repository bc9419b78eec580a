"""Where each service and caregiver connects in a placement."""

from seizbed.placement import EDGE, SERVICES, Placement
from seizbed.scenario import Scenario
from seizbed_deploy.control import Control
from seizbed_deploy.deployment import Instance, standby_role
from seizbed_proto.transport import join_address, split_address
from seizbed_proto.v1.control_pb2 import Interval, LinkAssignment, Route
from seizbed_simulators.caregiver import CAREGIVER_NODES
from seizbed_simulators.link_server import link_message

NEXT_ROLES = dict(zip(SERVICES, (*SERVICES[1:], "broker"), strict=True))
# The second connections that a standby needs: of the service that feeds it, its alert, and the bedside.
STANDBY_FEED, PRIMARY_BROKER, BEDSIDE_STANDBY = "standby feed", "primary broker", "bedside standby"


def caregivers_of(scenario: Scenario) -> list[str]:
    """They live in this process. Among real hosts it stands at the edge, so it cannot be the remote one."""
    return [name for name, node in CAREGIVER_NODES.items() if scenario.emulated or node == EDGE]


def drill_client(caregiver: str) -> str:
    return f"{caregiver} drills"


def open_routes(control: Control, scenario: Scenario, placement: Placement, *, seed: int) -> dict[str, str]:
    """A client whose peer is on another node gets an entrance of the emulated link."""
    known = control.deployment.addresses
    drilled = {drill_client(name): node for name, node in CAREGIVER_NODES.items()}
    peers = NEXT_ROLES | dict.fromkeys(CAREGIVER_NODES | drilled, "broker")
    nodes = placement.nodes | CAREGIVER_NODES | drilled
    if standby := scenario.standby_of(placement):
        added = {standby_role(name): standby_role(NEXT_ROLES[name]) for name in standby}
        added |= {
            STANDBY_FEED: standby_role(standby[0]),
            PRIMARY_BROKER: "broker",
            BEDSIDE_STANDBY: standby_role("broker"),
        }
        peers |= added
        nodes |= dict.fromkeys(added, EDGE) | {STANDBY_FEED: nodes[placement.last_before_cloud]}
    nodes |= {peer: control.instance(peer).node for peer in peers.values()}
    direct = {
        client: known[control.instance(peer)]["mqtt" if peer.endswith("broker") else "grpc"]
        for client, peer in peers.items()
    }
    if not scenario.emulated:
        return direct
    crossing = [client for client, peer in peers.items() if nodes[client] != nodes[peer]]
    assignment = LinkAssignment(
        links={name: link_message(link) for name, link in scenario.links.items()},
        seed=seed,
        outages=[Interval(**span._asdict()) for fault in scenario.link_faults for span in fault.spans],
        routes=[
            Route(
                target=direct[client],
                client_node=nodes[client],
                target_node=nodes[peers[client]],
                weightless=client in drilled,
            )
            for client in crossing
        ],
    )
    return direct | {
        client: join_address(split_address(known[Instance(nodes[client], "link")]["grpc"])[0], port)
        for client, port in zip(crossing, control.call("link", "Configure", assignment).ports, strict=True)
    }
