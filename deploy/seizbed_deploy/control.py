"""Calls to the processes' control interfaces, with failures put in the user's terms."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import grpc

from seizbed.errors import InputError
from seizbed.placement import SERVICES
from seizbed_deploy.local import LocalProcesses
from seizbed_proto.transport import CHANNEL_OPTIONS
from seizbed_proto.v1 import control_pb2_grpc

_CALL_TIMEOUT_S = 20
_CONFIGURE_TIMEOUT_S = 3_600  # the sensor may have hours of signal to load or simulate
_DEATH_S = 1.0  # from a failed call until a dying process has exited


class Control:
    def __init__(self, processes: LocalProcesses) -> None:
        self.processes = processes
        self._channels = ExitStack()
        self._stubs: dict[str, Any] = {}
        for role in (*SERVICES, "link"):
            channel = grpc.insecure_channel(processes.addresses[role]["grpc"], CHANNEL_OPTIONS)
            stub = control_pb2_grpc.LinkControlStub if role == "link" else control_pb2_grpc.ControlStub
            self._stubs[role] = stub(self._channels.enter_context(channel))

    def close(self) -> None:
        self._channels.close()

    def call(self, role: str, method: str, request: Any) -> Any:
        return self.call_all(method, {role: request})[role]

    def call_all(self, method: str, requests: dict[str, Any]) -> dict[str, Any]:
        """Make the calls at the same time."""
        timeout_s = _CONFIGURE_TIMEOUT_S if method == "Configure" else _CALL_TIMEOUT_S
        calls = {
            role: getattr(self._stubs[role], method).future(request, timeout=timeout_s)
            for role, request in requests.items()
        }
        replies = {}
        for role, call in calls.items():
            with self._explained(role):
                replies[role] = call.result()
        return replies

    def stream(self, role: str, method: str, request: Any) -> list[Any]:
        with self._explained(role):
            return list(getattr(self._stubs[role], method)(request, timeout=_CALL_TIMEOUT_S))

    def wait_for(self, condition: Callable[[], bool], *, timeout_s: float, every_s: float = 0.05) -> bool:
        """Whether the condition came true in time. A process that dies meanwhile ends the wait."""
        deadline = time.monotonic() + timeout_s
        while True:
            self.processes.check()
            if condition():
                return True
            if (remaining_s := deadline - time.monotonic()) <= 0:
                return False
            time.sleep(min(every_s, remaining_s))

    @contextmanager
    def _explained(self, role: str) -> Iterator[None]:
        try:
            yield
        except grpc.RpcError as error:
            if error.code() == grpc.StatusCode.INVALID_ARGUMENT:
                raise InputError(error.details()) from None
            self.wait_for(lambda: False, timeout_s=_DEATH_S)
            raise self.processes.error(role, f"does not answer ({error.details()})") from None
