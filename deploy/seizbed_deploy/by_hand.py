"""Runs one service on its own, for a pipeline that the user puts together."""

import asyncio
import ipaddress
import logging
import secrets
import tempfile
from pathlib import Path

from seizbed import clock
from seizbed.errors import InputError
from seizbed_deploy.hosting import run_process, stop_request, until_stopped
from seizbed_proto.transport import check_port, split_address
from seizbed_proto.v1.control_pb2 import Assignment, Node, Replay
from seizbed_services.server import ServiceServer


def serve(
    service: str, *, listen: str, metrics: str, next_hop: str, model: bytes, replay: Replay, node: str
) -> None:
    """Serve until Ctrl-C or, for the sensor, until the patients' signal has been sent."""
    assignment = Assignment(
        run_id=secrets.token_hex(4),
        placement="by-hand",
        next_hop=next_hop,
        model=model,
        node=Node(name=node),
        replay=replay,
    )
    with tempfile.TemporaryDirectory(prefix="seizbed-") as shared:
        run_process(service, _serve(service, listen, metrics, Path(shared), assignment))


def check_addresses(*, listen: str, metrics: str, next_hop: str, insecure: bool) -> None:
    if not split_address(next_hop)[1]:
        raise InputError(f'the next hop "{next_hop}" has port 0. Give the port that it listens on.')
    if split_address(listen) == split_address(metrics) and split_address(listen)[1]:
        raise InputError(f"gRPC and the metrics cannot both listen on {listen}. Choose another port.")
    for host, port in map(split_address, (listen, metrics)):
        if not insecure and not _is_loopback(host):
            raise InputError(
                f"{host} is not loopback, and a service has no encryption or passwords: whoever reaches it "
                "can steer it. On a network that you trust, add --insecure."
            )
        check_port(host, port)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


async def _serve(service: str, listen: str, metrics: str, shared: Path, assignment: Assignment) -> None:
    stop = stop_request(with_parent=False)
    server = ServiceServer(service, listen=listen, metrics=metrics, shared=shared)
    addresses = await server.start()
    replaying = None
    try:
        await server.configure(assignment)
        logging.info("listening on %(grpc)s; metrics at http://%(metrics)s/metrics", addresses)
        if service == "sensor":
            replaying = asyncio.create_task(_replay(server, stop))
        await until_stopped(stop, server.failure)
    finally:
        if replaying:
            replaying.cancel()
        await server.stop()
    logging.info("stopped")


async def _replay(sensor: ServiceServer, stop: asyncio.Event) -> None:
    while not sensor.status().connected:
        await asyncio.sleep(0.05)
    sensor.begin(clock.now_ns())
    while not sensor.status().finished:
        await asyncio.sleep(0.25)
    stop.set()
