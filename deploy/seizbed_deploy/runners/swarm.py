"""The tasks of a running Swarm stack, as a container on its network sees them."""

import socket

import grpc

from seizbed.errors import InputError
from seizbed.topology.placement import MOVABLE, Placement
from seizbed_deploy.deployment import (
    GRPC_PORT,
    MQTT_PORT,
    Deployment,
    Instance,
    RunError,
    container_addresses,
    dns_name,
)
from seizbed_proto.transport import channel, join_address, split_address
from seizbed_proto.v1.control_pb2 import IdentifyRequest, Identity
from seizbed_proto.v1.control_pb2_grpc import ControlStub

_ANSWER_S = 10


class SwarmTasks(Deployment):
    """The tasks of the stack on whose network this process runs, found by DNS."""

    discovers = True
    start_timeout_s = _ANSWER_S
    stale_remedy = "Deploy the stack with the images of this Seizbed."

    def __init__(self) -> None:
        super().__init__()
        nodes = {}
        for role in MOVABLE:
            for replica, (address, identity) in replicas_at(f"{dns_name(role)}:{GRPC_PORT}").items():
                nodes[role] = identity.node
                self.addresses[Instance(identity.node, role, replica)] = container_addresses(
                    role, split_address(address)[0]
                )
        self.addresses[Instance(nodes["alert"], "broker")] = {
            "mqtt": _addresses(f"{dns_name('broker')}:{MQTT_PORT}")[0]
        }
        self.placement = Placement(tuple(nodes.values()))

    def error(self, instance: Instance, what: str) -> RunError:
        return RunError(f"{instance.subject} {what}. See: docker service logs STACK_{instance.role}")


def replicas_at(name: str) -> dict[int, tuple[str, Identity]]:
    """Return the address and identity of each replica that a HOST:PORT resolves to, by its number."""
    found = {}
    for address in _addresses(name):
        with channel(address) as opened:
            try:
                identity = ControlStub(opened).Identify(IdentifyRequest(), timeout=_ANSWER_S)
            except grpc.RpcError:
                raise InputError(
                    f"no service answers at {address}. Start it, or correct the address."
                ) from None
        found[identity.replica] = address, identity
    return dict(sorted(found.items()))


def _addresses(name: str) -> list[str]:
    host, port = split_address(name)
    try:
        return [join_address(found, port) for found in socket.gethostbyname_ex(host)[2]]
    except (OSError, UnicodeError):
        raise InputError(
            f'nothing is named "{host}". For a Swarm stack, wait until it is up, and run this in a '
            "container on its network, as `seizbed deploy` shows."
        ) from None
