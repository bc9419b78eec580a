"""Runs one service or broker on its own: on a real machine, or in a pipeline that the user puts together."""

import asyncio
import logging
import sys
import tempfile
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from seizbed import clock
from seizbed.errors import InputError
from seizbed.scenario.settings import Scenario
from seizbed_deploy.control.assignments import STANDALONE, base_assignment, new_run_id
from seizbed_deploy.deployment import Instance
from seizbed_deploy.process.broker import choose_broker, new_broker
from seizbed_deploy.process.lifecycle import Server, run_process, stop_request, until_stopped
from seizbed_proto import credentials
from seizbed_proto.transport import check_port, is_loopback, join_address, split_address

if TYPE_CHECKING:
    from seizbed_services.sensor.lsl.sensor import LiveSource
    from seizbed_services.server import ServiceServer
    from seizbed_simulators.patients.replay import Patient

_TakeTask = Callable[[asyncio.Event], Awaitable["asyncio.Task[None] | None"]]


class Task(NamedTuple):
    """What a service needs to run by itself, with no command to send it an assignment."""

    next_hop: str
    model: bytes = b""
    patients: Sequence["Patient"] = ()


def serve(instance: Instance, scenario: Scenario, *, listen: str, metrics: str, task: Task | None) -> None:
    """Serve until Ctrl-C or, for a sensor with a task, until the patients' signal has been sent."""
    if task and instance.role == "alert" and not scenario.record:
        print(
            "Alarms that no broker has taken will not outlast this process. Add --record DIR.",
            file=sys.stderr,
        )

    async def main(shared: Path) -> None:
        stop = stop_request(with_parent=False)
        if instance.role == "broker":
            await _serve(new_broker(scenario.broker, shared, listen), stop)
            return
        # A broker need not load the services.
        from seizbed_services.runtime.local_config import local_config_of
        from seizbed_services.server import ServiceServer

        config = local_config_of(scenario, record_each_run=task is None)
        server = ServiceServer(
            instance.role, listen=listen, metrics=metrics, shared=shared, local_config=config
        )
        await _serve(server, stop, partial(_take_task, server, instance, scenario, task) if task else None)

    with tempfile.TemporaryDirectory(prefix="seizbed-") as folder, credentials.adopted(scenario.certs):
        run_process(instance.role, main(Path(folder)))


def serve_live(source: "LiveSource", *, next_hop: str, metrics: str, certs: Path | None) -> None:
    """Send a live stream until Ctrl-C, or for the source's duration."""
    from seizbed_services.sensor.lsl.sensor import LiveSensor

    async def main() -> None:
        stop = stop_request(with_parent=False)
        await _serve(LiveSensor(source, next_hop=next_hop, metrics=metrics, on_end=stop), stop)

    with credentials.adopted(certs):
        run_process("sensor", main())


def own_side(address: str) -> str:
    """Return where to listen, so as to be reached at `address`.

    Unless that is loopback, it is every interface, as a machine often cannot bind to its public address.
    """
    host, port = split_address(address)
    return address if is_loopback(host) else join_address("::" if ":" in host else "0.0.0.0", port)


def check_certs(instance: Instance, certs: Path, broker: str) -> None:
    """Check that this machine has the certificates for its role."""
    own = credentials.Credentials(certs)
    if instance.role == "broker":
        choose_broker(broker, tls=True)
        own.check(credentials.BROKER)
    else:
        own.check(credentials.SERVICE, credentials.SERVICES)


def check_addresses(*, listen: str, metrics: str, next_hop: str | None, tls: bool, insecure: bool) -> None:
    """Refuse addresses that clash, are in use, or would open an unprotected service to the network."""
    if next_hop and not split_address(next_hop)[1]:
        raise InputError(f'the next hop "{next_hop}" has port 0. Give the port that it listens on.')
    if split_address(listen) == split_address(metrics) and split_address(listen)[1]:
        raise InputError(f"gRPC and the metrics cannot both listen on {listen}. Choose another port.")
    if not (tls or insecure or is_loopback(host := split_address(listen)[0])):
        raise InputError(
            f"{host} is not loopback, and without certificates whoever reaches a service can steer it. "
            "Add --certs DIR (see: seizbed certs) or, on a network that you trust, --insecure."
        )
    if not (insecure or is_loopback(host := split_address(metrics)[0])):
        raise InputError(
            f"{host} is not loopback, and the metrics have no TLS or password. "
            "Give --metrics a bare port or, on a network that you trust, add --insecure."
        )
    for address in (listen, metrics):
        check_port(*split_address(address))


async def _serve(server: Server, stop: asyncio.Event, take_task: _TakeTask | None = None) -> None:
    """Start a server, give it any task, and keep it up until `stop` is set."""
    addresses = await server.start()
    replaying = None
    try:
        if take_task:
            replaying = await take_task(stop)
        logging.info("listening: %s", ", ".join(f"{name} on {at}" for name, at in addresses.items()))
        await until_stopped(stop, server.failure)
    finally:
        if replaying:
            replaying.cancel()
        await server.stop()
    logging.info("stopped")


async def _take_task(
    server: "ServiceServer", instance: Instance, scenario: Scenario, task: Task, stop: asyncio.Event
) -> "asyncio.Task[None] | None":
    """Configure the service. For a sensor, return the replay of its patients, which sets `stop`."""
    server.patients = task.patients
    assignment = base_assignment(
        STANDALONE, scenario, instance, run_id=new_run_id(), label="by-hand", hops={1: task.next_hop}
    )
    assignment.model = task.model
    await server.configure(assignment)
    return asyncio.create_task(_replay(server, stop)) if task.patients else None


async def _replay(sensor: "ServiceServer", stop: asyncio.Event) -> None:
    while not sensor.status().connected:
        await asyncio.sleep(0.05)
    sensor.begin(clock.now_ns())
    while not sensor.status().finished:
        await asyncio.sleep(0.25)
    stop.set()
