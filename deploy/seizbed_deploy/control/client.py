"""Calls to the instances' control interfaces, with failures put in the user's terms."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, TypeVar

import grpc

from seizbed.errors import InputError
from seizbed.topology.placement import EDGE, SERVICES, Placement
from seizbed_deploy.deployment import Deployment, Instance, RunError, standby_instance
from seizbed_proto import transport
from seizbed_proto.v1 import control_pb2 as messages
from seizbed_proto.v1 import control_pb2_grpc
from seizbed_services.runtime.identity import code_digest

# Each wait is longer by `_ROUND_TRIPS` round trips to the farthest instance.
_ROUND_TRIPS = 3
_CALL_TIMEOUT_S = 20
_TIMEOUTS_S = {
    "Configure": 300,
    "Steer": 120,  # a service opens a new way across the link, and drains the old one
    "Stop": 90,  # the archive and the outputs finish their work
    "Load": 3_600,
    "LoadModels": 3_600,
}  # hours of signal may have to reach a real board
_DEATH_S = 1.0  # from a failed call until a dying process has exited
_Who = TypeVar("_Who", bound=str | Instance)


class Control:
    """A role means the instance that has it in the current placement."""

    def __init__(self, deployment: Deployment) -> None:
        self.deployment = deployment
        self.round_trip_s = 0.0  # to the farthest instance, once they are up
        self._nodes: dict[str, str] = {}
        self._channels = ExitStack()
        self._stubs: dict[Instance, Any] = {}
        for instance in deployment.addresses:
            if instance.role != "broker":
                self._connect(instance)

    def reconnect(self, instance: Instance) -> None:
        """To one that was started again. The old channels would first wait out their back-off."""
        for each, addresses in self.deployment.addresses.items():
            if addresses == self.deployment.addresses[instance]:
                self._connect(each)

    def close(self) -> None:
        """Instances may outlive this command. After a failure or Ctrl-C, none must go on streaming."""
        # In a stack each goes back to its own task, and must find the next one at that already.
        groups = [[role] for role in SERVICES[::-1]] if self.deployment.discovers else [list(SERVICES)]
        timeout_s = _CALL_TIMEOUT_S if self.deployment.discovers else _DEATH_S
        for roles in groups if self._nodes else ():
            stubs = [self._stubs[each] for role in roles for each in self.replicas(role)]
            for call in [
                stub.Stop.future(messages.StopRequest(), timeout=self._allow_s(timeout_s)) for stub in stubs
            ]:
                call.exception()
        self._channels.close()

    def wait_until_up(self) -> None:
        """Check that each instance is what it should be, and end any run that an earlier command left."""
        deadline = time.monotonic() + self.deployment.start_timeout_s
        for instance, stub in self._stubs.items():
            if not self.wait_for(partial(_answers, stub), timeout_s=deadline - time.monotonic(), every_s=0.2):
                raise self.deployment.error(
                    instance, f"does not answer at {self.deployment.addresses[instance]['grpc']}"
                )
            if instance.role in SERVICES:
                self._check_identity(instance, self.identify(instance))
                asked_s = time.monotonic()  # the first answer takes longer than the link does
                self.identify(instance)
                self.round_trip_s = max(self.round_trip_s, time.monotonic() - asked_s)
                with self._explained(instance):
                    stub.Stop(messages.StopRequest(), timeout=self._allow_s(_CALL_TIMEOUT_S))

    def place(self, placement: Placement) -> None:
        self._nodes = placement.nodes | {"broker": placement.nodes["alert"]}

    def instance(self, role: str) -> Instance:
        return standby_instance(role) or Instance(self._nodes.get(role, EDGE), role)

    def replicas(self, role: str) -> list[Instance]:
        node = self.instance(role).node
        return [each for each in self.deployment.addresses if (each.node, each.role) == (node, role)]

    def error(self, role: str, what: str) -> RunError:
        return self.deployment.error(self.instance(role), what)

    def call(self, role: str | Instance, method: str, request: Any) -> Any:
        return self.call_all(method, {role: request})[role]

    def call_all(self, method: str, requests: Mapping[_Who, Any]) -> dict[_Who, Any]:
        """Make the calls at the same time."""
        timeout_s = self._allow_s(_TIMEOUTS_S.get(method, _CALL_TIMEOUT_S))
        calls = {
            role: getattr(self._stubs[self._find(role)], method).future(request, timeout=timeout_s)
            for role, request in requests.items()
        }
        replies = {}
        for role, call in calls.items():
            with self._explained(self._find(role)):
                replies[role] = call.result()
        return replies

    def identify(self, role: str | Instance) -> messages.Identity:
        """Without `call`'s extra thread, whose delay would widen the bounds on the clock."""
        with self._explained(instance := self._find(role)):
            identity: messages.Identity = self._stubs[instance].Identify(
                messages.IdentifyRequest(), timeout=self._allow_s(_CALL_TIMEOUT_S)
            )
        return identity

    def stream(self, role: str | Instance, method: str, request: Any) -> list[Any]:
        with self._explained(instance := self._find(role)):
            return list(
                getattr(self._stubs[instance], method)(request, timeout=self._allow_s(_CALL_TIMEOUT_S))
            )

    def wait_for(self, condition: Callable[[], bool], *, timeout_s: float, every_s: float = 0.05) -> bool:
        """Whether the condition came true in time. An instance that dies meanwhile ends the wait."""
        deadline = time.monotonic() + timeout_s
        while True:
            self.deployment.check()
            if condition():
                return True
            if (remaining_s := deadline - time.monotonic()) <= 0:
                return False
            time.sleep(min(every_s, remaining_s))

    def _allow_s(self, wait_s: float) -> float:
        return wait_s + _ROUND_TRIPS * self.round_trip_s

    def _connect(self, instance: Instance) -> None:
        channel = self._channels.enter_context(transport.channel(self.deployment.addresses[instance]["grpc"]))
        stub = control_pb2_grpc.LinkControlStub if instance.role == "link" else control_pb2_grpc.ControlStub
        self._stubs[instance] = stub(channel)

    def _find(self, who: str | Instance) -> Instance:
        return who if isinstance(who, Instance) else self.instance(who)

    def _check_identity(self, instance: Instance, identity: messages.Identity) -> None:
        where = f"{instance.subject} on the {instance.node} node"
        if identity.service != instance.role:
            raise InputError(f"{identity.service} answers in place of {where}. Start it from this scenario.")
        if identity.code != code_digest():
            raise InputError(f"{where} runs another Seizbed than this one. {self.deployment.stale_remedy}")

    @contextmanager
    def _explained(self, instance: Instance) -> Iterator[None]:
        try:
            yield
        except grpc.RpcError as error:
            if error.code() == grpc.StatusCode.INVALID_ARGUMENT:
                raise InputError(error.details()) from None
            self.wait_for(lambda: False, timeout_s=_DEATH_S)
            raise self.deployment.error(instance, f"does not answer ({error.details()})") from None


def _answers(stub: Any) -> bool:
    try:
        stub.Status(messages.StatusRequest(), timeout=_CALL_TIMEOUT_S)
    except grpc.RpcError:
        return False
    return True
