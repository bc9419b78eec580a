"""The MQTT broker of a run: Mosquitto where it is installed, else amqtt."""

import asyncio
import logging
import os
import pwd
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from seizbed.errors import InputError
from seizbed_proto import credentials
from seizbed_proto.credentials import BROKER, PASSWORDS, RIGHTS, Credentials
from seizbed_proto.mqtt import MAX_PACKET_BYTES
from seizbed_proto.transport import check_port, join_address, split_address

_ATTEMPTS = 5  # a port that was free can be taken before the broker binds it
_PORT_WAITS, _PORT_WAIT_S = 40, 0.05
_MOSQUITTO_SETTINGS = f"""\
set_tcp_nodelay true
max_inflight_messages 0
max_queued_messages 100000
max_packet_size {MAX_PACKET_BYTES}
log_dest stderr
"""
_MOSQUITTO_FILES = {
    "certfile": BROKER.certificate,
    "keyfile": BROKER.key,
    "password_file": PASSWORDS,
    "acl_file": RIGHTS,
}
ORPHAN_GUARD = 'read -r line || kill "$0"'  # its input ends when this process dies


def find_mosquitto() -> str | None:
    # Packages put it in sbin, which is often missing from a user's PATH.
    folders = [os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin"]
    return shutil.which("mosquitto", path=os.pathsep.join(folders))


def choose_broker(wanted: str, *, tls: bool = False) -> str:
    if tls and (wanted == "embedded" or not find_mosquitto()):
        remedy = "Leave out the broker" if find_mosquitto() else "Install Mosquitto"
        raise InputError(
            f"the embedded broker has no passwords or topic rights. {remedy}, or go without TLS."
        )
    if wanted == "auto":
        return "mosquitto" if find_mosquitto() else "embedded"
    if wanted == "mosquitto" and not find_mosquitto():
        raise InputError("Mosquitto is not installed. Install it, or use --broker embedded.")
    return wanted


def new_broker(kind: str, folder: Path, listen: str) -> "Mosquitto | EmbeddedBroker":
    """It has TLS, passwords and topic rights if the process has adopted credentials."""
    own = credentials.current()
    if choose_broker(kind, tls=own is not None) == "mosquitto":
        return Mosquitto(folder, *split_address(listen), own)
    return EmbeddedBroker(*split_address(listen))


async def _free_port(host: str, port: int) -> int:
    """A broker that was just killed may hold the port a moment longer."""
    for _ in range(_PORT_WAITS):
        with suppress(InputError):
            return check_port(host, port)
        await asyncio.sleep(_PORT_WAIT_S)
    return check_port(host, port)


@contextmanager
def _access_settings(own: Credentials | None, folder: Path) -> Iterator[tuple[str, Path]]:
    """Who may connect, and the folder that Mosquitto must start in.

    Started as root, it becomes another user before it reads its files, so that user is lent copies.
    Their paths are relative, as the folders above them are closed to that user.
    """
    if not own:
        yield "allow_anonymous true\n", folder
        return
    settings = ["allow_anonymous false", "tls_version tlsv1.2"]
    with tempfile.TemporaryDirectory(dir=folder) as lent:
        for setting, name in _MOSQUITTO_FILES.items():
            Path(lent, setting).touch(0o600)
            Path(lent, setting).write_bytes(own.read(name))
            settings.append(f"{setting} {setting}")
        if os.geteuid() == 0:
            try:
                user = pwd.getpwnam("mosquitto")
            except KeyError:
                user = pwd.getpwnam("nobody")
            settings.append(f"user {user.pw_name}")
            for path in (*Path(lent).iterdir(), Path(lent)):
                os.chown(path, user.pw_uid, user.pw_gid)
        yield "".join(f"{line}\n" for line in settings), Path(lent)


class Mosquitto:
    def __init__(self, folder: Path, host: str, port: int, own: Credentials | None = None) -> None:
        self._folder, self._host, self._port, self._own = folder.absolute(), host, port, own
        self.failure: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()

    async def start(self) -> dict[str, str]:
        self._folder.mkdir(parents=True, exist_ok=True)
        settings = self._folder / "mosquitto.conf"
        with _access_settings(self._own, self._folder) as (access, start_in):
            for _ in range(_ATTEMPTS):
                port = await _free_port(self._host, self._port)
                settings.write_text(f"listener {port} {self._host}\n{access}{_MOSQUITTO_SETTINGS}")
                await self._launch(settings, start_in)
                if await self._log_until(b" running"):
                    self._watch = asyncio.create_task(self._report_exit())
                    return {"mqtt": join_address(self._host, port)}
                await self._ended()
        if self._own:
            raise InputError(
                f"Mosquitto does not start with the files in {self._own.folder / 'broker'}. "
                "Mend what its log names. It must be version 2 or later."
            )
        raise RuntimeError("Mosquitto does not start. Try --broker embedded.")

    async def stop(self) -> None:
        self._watch.cancel()
        with suppress(ProcessLookupError):
            self._process.terminate()
        await self._ended()

    async def _launch(self, settings: Path, start_in: Path) -> None:
        """The kernel's signal at a parent's death would not do: a change of user cancels it."""
        program = Path(find_mosquitto() or "mosquitto").absolute()
        self._process = await asyncio.create_subprocess_exec(
            program, "-c", settings, cwd=start_in, stderr=asyncio.subprocess.PIPE
        )
        self._guard = await asyncio.create_subprocess_exec(
            "/bin/sh", "-c", ORPHAN_GUARD, str(self._process.pid), stdin=asyncio.subprocess.PIPE
        )

    async def _ended(self) -> int:
        code = await self._process.wait()
        with suppress(ProcessLookupError):
            self._guard.kill()
        await self._guard.wait()
        return code

    async def _log_until(self, ending: bytes | None) -> bool:
        while self._process.stderr and (line := await self._process.stderr.readline()):
            logging.info("%s", line.decode(errors="replace").strip())
            if ending and line.rstrip().endswith(ending):
                return True
        return False

    async def _report_exit(self) -> None:
        await self._log_until(None)
        self.failure.set_result(RuntimeError(f"Mosquitto exited with code {await self._ended()}"))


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
            address = join_address(self._host, await _free_port(self._host, self._port))
            self._broker = Broker(
                {"listeners": {"default": {"type": "tcp", "bind": address}}, "plugins": plugins}
            )
            with suppress(BrokerError):
                await self._broker.start()
                return {"mqtt": address}
        raise RuntimeError("the embedded broker does not start")

    async def stop(self) -> None:
        await self._broker.shutdown()
