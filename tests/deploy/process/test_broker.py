"""Brokers that are killed, and started again."""

import asyncio
import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from command import descendants, program, started, wait_until
from seizbed import InputError
from seizbed_deploy.process.broker import new_broker
from seizbed_deploy.security.issue import issue
from seizbed_proto import credentials, mqtt
from seizbed_proto.transport import split_address


def broker_process(folder, kind):
    command = [sys.executable, "-m", "seizbed_deploy.process.child", "broker", folder, kind, 0]
    return started(*command, stdin=subprocess.PIPE, start_new_session=True)


def connected(address):
    client = mqtt.new_client()
    client.connect(*split_address(address))
    wait_until(lambda: client.loop(0.05) or client.is_connected())
    assert client.is_connected()
    return client


def refuses(address):
    with socket.socket() as probe:
        return probe.connect_ex(split_address(address)) != 0


@pytest.mark.parametrize("kind", ["mosquitto", "embedded"])
def test_a_killed_broker_starts_again_on_its_port_beside_another(kind, tmp_path):
    async def again(address):
        brokers = [new_broker(kind, tmp_path / "one", address), new_broker(kind, tmp_path / "two", "0")]
        addresses = [each["mqtt"] for each in await asyncio.gather(*(each.start() for each in brokers))]
        try:
            for each in addresses:
                (await asyncio.to_thread(connected, each)).disconnect()
        finally:
            for each in brokers:
                await each.stop()
        return addresses

    if certs := kind == "mosquitto" and program("mosquitto") and tmp_path / "certs":
        issue(certs)
    with credentials.adopted(certs or None), broker_process(tmp_path / "one", kind) as first:
        address = json.loads(first.stdout.readline())["mqtt"]
        client = connected(address)
        os.killpg(first.pid, signal.SIGKILL)
        same, other = asyncio.run(again(address))
        client.socket().close()
    assert same == address != other
    assert {path.name for path in (tmp_path / "one").glob("*")} <= {"mosquitto.conf"}  # no copy of a key


def test_mosquitto_is_not_root_and_does_not_outlive_a_killed_parent(tmp_path):
    program("mosquitto")
    with broker_process(tmp_path, "mosquitto") as parent:
        address = json.loads(parent.stdout.readline())["mqtt"]
        [mosquitto] = [each for each in descendants(parent) if each.name() == "mosquitto"]
        assert mosquitto.uids().effective != 0
        parent.kill()
        wait_until(lambda: refuses(address))


def test_rights_that_mosquitto_cannot_read_stop_it_from_starting(tmp_path):
    async def start():
        await new_broker("mosquitto", tmp_path, "0").start()

    program("mosquitto")
    issue(tmp_path / "certs")
    (tmp_path / "certs/broker/rights").write_text("topic raed seizbed/#\n")
    with (
        credentials.adopted(tmp_path / "certs"),
        pytest.raises(InputError, match="does not start with the files"),
    ):
        asyncio.run(start())


def test_the_containers_broker_has_the_same_size_limit():
    settings = (Path(__file__).parents[3] / "deploy/mosquitto.conf").read_text()
    assert f"max_packet_size {mqtt.MAX_PACKET_BYTES}\n" in settings
