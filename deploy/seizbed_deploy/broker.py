"""The MQTT broker of a run: Mosquitto where it is installed, else amqtt."""

import asyncio
import logging
import os
import shutil
from contextlib import suppress
from pathlib import Path

from seizbed.errors import InputError
from seizbed_proto.transport import check_port, join_address, split_address

_ATTEMPTS = 5  # a port that was free can be taken before the broker binds it
_MOSQUITTO_SETTINGS = """\
listener {port} {host}
allow_anonymous true
set_tcp_nodelay true
max_inflight_messages 0
max_queued_messages 100000
log_dest stderr
"""


def find_mosquitto() -> str | None:
    # Packages put it in sbin, which is often missing from a user's PATH.
    folders = [os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin"]
    return shutil.which("mosquitto", path=os.pathsep.join(folders))


def choose_broker(wanted: str) -> str:
    if wanted == "auto":
        return "mosquitto" if find_mosquitto() else "embedded"
    if wanted == "mosquitto" and not find_mosquitto():
        raise InputError("Mosquitto is not installed. Install it, or use --broker embedded.")
    return wanted


def new_broker(kind: str, folder: Path, listen: str) -> "Mosquitto | EmbeddedBroker":
    return (
        Mosquitto(folder, *split_address(listen))
        if kind == "mosquitto"
        else EmbeddedBroker(*split_address(listen))
    )


class Mosquitto:
    def __init__(self, folder: Path, host: str, port: int) -> None:
        self._host, self._port = host, port
        self.failure: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()
        self._settings = folder / "mosquitto.conf"

    async def start(self) -> dict[str, str]:
        for _ in range(_ATTEMPTS):
            port = check_port(self._host, self._port)
            self._settings.write_text(_MOSQUITTO_SETTINGS.format(port=port, host=self._host))
            self._process = await asyncio.create_subprocess_exec(
                find_mosquitto() or "mosquitto", "-c", self._settings, stderr=asyncio.subprocess.PIPE
            )
            if await self._log_until(b" running"):
                self._watch = asyncio.create_task(self._report_exit())
                return {"mqtt": join_address(self._host, port)}
        raise RuntimeError("Mosquitto does not start. Try --broker embedded.")

    async def stop(self) -> None:
        self._watch.cancel()
        with suppress(ProcessLookupError):
            self._process.terminate()
        await self._process.wait()

    async def _log_until(self, ending: bytes | None) -> bool:
        while self._process.stderr and (line := await self._process.stderr.readline()):
            logging.info("%s", line.decode(errors="replace").strip())
            if ending and line.rstrip().endswith(ending):
                return True
        return False

    async def _report_exit(self) -> None:
        await self._log_until(None)
        self.failure.set_result(RuntimeError(f"Mosquitto exited with code {await self._process.wait()}"))


class EmbeddedBroker:
    def __init__(self, host: str, port: int) -> None:
        self._host, self._port = host, port
        self.failure: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()

    async def start(self) -> dict[str, str]:
        from amqtt.broker import Broker
        from amqtt.errors import BrokerError

        for name in ("amqtt", "transitions"):
            logging.getLogger(name).setLevel(logging.WARNING)
        plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        for _ in range(_ATTEMPTS):
            address = join_address(self._host, check_port(self._host, self._port))
            self._broker = Broker(
                {"listeners": {"default": {"type": "tcp", "bind": address}}, "plugins": plugins}
            )
            with suppress(BrokerError):
                await self._broker.start()
                return {"mqtt": address}
        raise RuntimeError("the embedded broker does not start")

    async def stop(self) -> None:
        await self._broker.shutdown()
