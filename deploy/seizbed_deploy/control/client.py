"""Typed calls to the instances' control interfaces, with failures put in the user's terms."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import grpc

from seizbed.errors import InputError
from seizbed.topology.placement import SERVICES
from seizbed_deploy.deployment import LINK, Deployment, Instance
from seizbed_proto import transport
from seizbed_proto.v1 import control_pb2 as messages
from seizbed_proto.v1 import control_pb2_grpc
from seizbed_proto.v1.pipeline_pb2 import Block
from seizbed_services.runtime.identity import code_digest

# Each wait is longer by `_ROUND_TRIPS` round trips to the farthest instance.
_ROUND_TRIPS = 3
_CALL_S = 20
_CONFIGURE_S = 300
_STEER_S = 120  # a service opens a new connection across the link, and drains the old one
_STOP_S = 90  # the archive and the outputs finish their work
_LOAD_S = 3_600  # hours of signal may have to reach a real board
_DEATH_S = 1.0  # after a failed call, a dying process gets this long to exit, so the error can say how


class Control:
    """A client of every instance of a deployment. A call to several instances goes to all at once."""

    def __init__(self, deployment: Deployment) -> None:
        self.deployment = deployment
        self.round_trip_s = 0.0  # to the farthest instance, once they are up
        self._configured: set[Instance] = set()
        self._channels = ExitStack()
        self._stubs: dict[Instance, Any] = {}
        for instance in deployment.addresses:
            if instance.role != "broker":
                self._connect(instance)

    def reconnect(self, restarted: Instance) -> None:
        """Connect anew to an instance that was started again. The old channel would wait out a back-off."""
        for instance, addresses in self.deployment.addresses.items():
            if addresses == self.deployment.addresses[restarted]:
                self._connect(instance)

    def close(self) -> None:
        """Stop whatever was configured, as an instance that outlives this command must not stream on."""
        # In a Swarm stack, a stopped service goes back to the assignment that it started with. The last
        # stage goes first, so that each finds its next hop already back on that run.
        in_turn = self.deployment.discovers
        timeout_s = self._allow_s(_CALL_S if in_turn else _DEATH_S)
        for roles in [[role] for role in reversed(SERVICES)] if in_turn else [list(SERVICES)]:
            stubs = [self._stubs[instance] for instance in self._configured if instance.role in roles]
            for call in [stub.Stop.future(messages.StopRequest(), timeout=timeout_s) for stub in stubs]:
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
                asked_s = time.monotonic()  # time a second call, as the first takes more than a round trip
                self.identify(instance)
                self.round_trip_s = max(self.round_trip_s, time.monotonic() - asked_s)
                self._call("Stop", {instance: messages.StopRequest()})

    def wait_for(self, condition: Callable[[], bool], *, timeout_s: float, every_s: float = 0.05) -> bool:
        """Return whether the condition came true in time. Raise RunError if an instance dies meanwhile."""
        deadline = time.monotonic() + timeout_s
        while True:
            self.deployment.check()
            if condition():
                return True
            if (remaining_s := deadline - time.monotonic()) <= 0:
                return False
            time.sleep(min(every_s, remaining_s))

    def wait(self, seconds: float) -> None:
        """Let time pass. Raise RunError if an instance dies meanwhile."""
        self.wait_for(lambda: False, timeout_s=seconds)

    def identify(self, service: Instance) -> messages.Identity:
        """Ask a service what it is, and read its clock."""
        # Not through `_call`, whose futures need another thread. Its delay would blur the clock's reading.
        with self._explained(service):
            identity: messages.Identity = self._stubs[service].Identify(
                messages.IdentifyRequest(), timeout=self._allow_s(_CALL_S)
            )
        return identity

    def load_patients(self, sensor: Instance, signals: Iterator[messages.Signals]) -> None:
        """Give the sensor the patients of the runs to come."""
        self._call("Load", {sensor: signals}, _LOAD_S)

    def load_models(self, services: Iterable[Instance], models: Sequence[messages.PatientModel]) -> None:
        """Give services the models of the runs to come, one in each message."""
        streams = {service: (messages.Models(models=[model]) for model in models) for service in services}
        self._call("LoadModels", streams, _LOAD_S)

    def configure(self, assignments: Mapping[Instance, messages.Assignment]) -> None:
        """End the services' earlier runs, and prepare them for a new one."""
        self._configured.update(assignments)
        self._call("Configure", assignments, _CONFIGURE_S)

    def start(self, instances: Iterable[Instance], request: messages.StartRequest) -> None:
        """Tell services, or the link emulator, when the run begins."""
        self._call("Start", dict.fromkeys(instances, request))

    def steer(self, changes: Mapping[Instance, messages.Change]) -> dict[Instance, messages.Changed]:
        """Change the services of a ward while they run."""
        return self._call("Steer", changes, _STEER_S)

    def stop(self, services: Iterable[Instance]) -> None:
        """End the services' runs. They still answer `status` and `collect`."""
        self._call("Stop", dict.fromkeys(services, messages.StopRequest()), _STOP_S)

    def statuses(self, services: Iterable[Instance]) -> dict[Instance, messages.ServiceStatus]:
        """Return each service's counts and state."""
        return self._call("Status", dict.fromkeys(services, messages.StatusRequest()))

    def status(self, service: Instance) -> messages.ServiceStatus:
        """Return one service's counts and state."""
        return self.statuses([service])[service]

    def collect(self, alert: Instance) -> list[Block]:
        """Return the decisions that an alert service has recorded since the last call."""
        with self._explained(alert):
            batches = self._stubs[alert].Collect(messages.CollectRequest(), timeout=self._allow_s(_CALL_S))
            return [block for batch in batches for block in batch.blocks]

    def configure_link(self, assignment: messages.LinkAssignment) -> list[int]:
        """Set up the emulated links, and return the port of each route's entrance."""
        return list(self._call("Configure", {LINK: assignment}, _CONFIGURE_S)[LINK].ports)

    def steer_link(self, change: messages.LinkChange) -> None:
        """Change the emulated link while its connections stay open."""
        self._call("Steer", {LINK: change}, _STEER_S)

    def link_status(self) -> messages.LinkStatus:
        """Return what the link emulator has carried and used."""
        status: messages.LinkStatus = self._call("Status", {LINK: messages.StatusRequest()})[LINK]
        return status

    def _call(
        self, method: str, requests: Mapping[Instance, object], timeout_s: float = _CALL_S
    ) -> dict[Instance, Any]:
        calls = {
            instance: getattr(self._stubs[instance], method).future(request, timeout=self._allow_s(timeout_s))
            for instance, request in requests.items()
        }
        replies = {}
        for instance, call in calls.items():
            with self._explained(instance):
                replies[instance] = call.result()
        return replies

    def _allow_s(self, wait_s: float) -> float:
        return wait_s + _ROUND_TRIPS * self.round_trip_s

    def _connect(self, instance: Instance) -> None:
        channel = self._channels.enter_context(transport.channel(self.deployment.addresses[instance]["grpc"]))
        stub = control_pb2_grpc.LinkControlStub if instance.role == "link" else control_pb2_grpc.ControlStub
        self._stubs[instance] = stub(channel)

    def _check_identity(self, instance: Instance, identity: messages.Identity) -> None:
        where = f"{instance.subject} on the {instance.node} node"
        if identity.service != instance.role:
            raise InputError(f"{identity.service} answers in place of {where}. Start it from this scenario.")
        if identity.code != code_digest():
            raise InputError(f"{where} runs another Seizbed than this one. {self.deployment.stale_remedy}")

    @contextmanager
    def _explained(self, instance: Instance) -> Iterator[None]:
        """Turn a failed call into InputError if the instance refused it, and otherwise into RunError."""
        try:
            yield
        except grpc.RpcError as error:
            if error.code() == grpc.StatusCode.INVALID_ARGUMENT:
                raise InputError(error.details()) from None
            self.wait(_DEATH_S)
            raise self.deployment.error(instance, f"does not answer ({error.details()})") from None


def _answers(stub: Any) -> bool:
    try:
        stub.Status(messages.StatusRequest(), timeout=_CALL_S)
    except grpc.RpcError:
        return False
    return True
