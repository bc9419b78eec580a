"""Real machines, on which the user has started each instance with `seizbed serve`."""

import socket

from seizbed.errors import InputError
from seizbed.scenario.settings import Scenario
from seizbed.topology.placement import SERVICES
from seizbed_deploy.deployment import GRPC_PORT, Deployment, Instance, RunError, needed_instances
from seizbed_proto.credentials import BROKER, SERVICE, Credentials
from seizbed_proto.transport import join_address, split_address

ROLES = (*SERVICES, "broker")
_METRICS_AFTER = 10  # a service's metrics port is this far above its gRPC port


class RealHosts(Deployment):
    """The instances on the scenario's machines. Making it checks that each can be reached."""

    broker = "the hosts' own"
    start_timeout_s = 10

    def __init__(self, scenario: Scenario, *, sensor: bool = True) -> None:
        super().__init__()
        self.addresses = {
            instance: host_addresses(scenario, instance)
            for instance in needed_instances(scenario, sensor=sensor)
        }
        self._certs = Credentials(scenario.certs) if scenario.certs else None
        for instance, addresses in self.addresses.items():
            address = addresses.get("grpc") or addresses["mqtt"]
            try:
                with socket.create_connection(split_address(address), self.start_timeout_s) as connection:
                    self._check_tls(instance, address, connection)
            except UnicodeError:
                raise InputError(f'"{address}" is not an address. Correct the scenario\'s hosts.') from None
            except OSError as error:
                raise InputError(
                    f"cannot reach {instance.subject} at {address}: {error.strerror or error}. "
                    "Start it there: "
                    f"seizbed serve {instance.role} SCENARIO.yaml --node {instance.node} --certs DIR"
                    + ("" if self._certs else " (and the same here), or with --insecure")
                ) from None

    def error(self, instance: Instance, what: str) -> RunError:
        may_need_tls = not self._certs and what.startswith(("does not answer at", "did not accept"))
        hint = " If it was started with --certs, give that here too." if may_need_tls else ""
        return RunError(f"{instance.subject} on the {instance.node} node {what}. See its log there.{hint}")

    def _check_tls(self, instance: Instance, address: str, connection: socket.socket) -> None:
        if not self._certs:
            return
        context = self._certs.client_context(BROKER if instance.role == "broker" else SERVICE)
        if instance.role != "broker":
            self._certs.present(SERVICE, context)
            context.set_alpn_protocols(["h2"])
        try:
            context.wrap_socket(connection).close()
        except OSError as error:
            reason = getattr(error, "verify_message", "it does not answer in TLS")
            raise InputError(
                f"{instance.subject} at {address} does not have the certificates of {self._certs.folder}: "
                f"{reason.rstrip('.')}. Start it with --certs and a copy of that folder."
            ) from None


def host_addresses(scenario: Scenario, instance: Instance) -> dict[str, str]:
    """Return an instance's addresses. A node's roles take its ports in the pipeline's order."""
    given: str | None = getattr(scenario.hosts, instance.node, None)
    if not given:
        raise InputError(
            f"the scenario names no machine for the {instance.node} node. Add one, as in: "
            "hosts: {edge: pi.local, cloud: 192.0.2.7}"
        )
    has_port = given.count(":") == 1 or "]:" in given
    host, first = split_address(given) if has_port else (given.strip("[]"), GRPC_PORT)
    if not 0 < first < 65_536 - _METRICS_AFTER - len(SERVICES):
        raise InputError(f'"{given}" leaves no room for the ports after it. Choose one such as {GRPC_PORT}.')
    port = first + ROLES.index(instance.role)
    ports = {"mqtt": port} if instance.role == "broker" else {"grpc": port, "metrics": port + _METRICS_AFTER}
    return {protocol: join_address(host, port) for protocol, port in ports.items()}
