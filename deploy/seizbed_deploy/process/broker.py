"""The MQTT broker of a run: Mosquitto where it is installed and starts, else amqtt."""

import asyncio
import logging
import os
import pwd
import re
import shutil
import tempfile
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from seizbed.errors import InputError
from seizbed_deploy.deployment import RunError, how_it_ended
from seizbed_proto import credentials
from seizbed_proto.credentials import BROKER, PASSWORDS, RIGHTS, Credentials
from seizbed_proto.mqtt import MAX_PACKET_BYTES
from seizbed_proto.transport import LOOPBACK, check_port, join_address, split_address

_ATTEMPTS = 5  # a port that was free can be taken before the broker binds it
_PORT_WAITS, _PORT_WAIT_S = 40, 0.05
_START_TIMEOUT_S = 20
_QUOTED_LINES = 4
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
# A shell script that kills the process whose id is $0 when its input closes, as it does if this process dies.
ORPHAN_GUARD = 'read -r line || kill "$0"'


class MosquittoStartError(InputError):
    """Mosquitto is installed, and does not start. `cause` says how it ended, in its own words."""

    def __init__(self, cause: str, own: Credentials | None) -> None:
        self.cause = cause
        advice = (
            "It must be version 2 or later, and a profile of AppArmor, such as Ubuntu's, must let it read "
            f"its settings under {tempfile.gettempdir()}."
        )
        super().__init__(
            f"Mosquitto does not start with the files in {own.folder / 'broker'}: {cause}. {advice} "
            "Mend what it names, or go without TLS."
            if own
            else f"Mosquitto does not start: {cause}. {advice} Mend that, or use --broker embedded."
        )


def find_mosquitto() -> str | None:
    """Return the path of Mosquitto, or None if it is not installed."""
    # Packages put it in sbin, which is often missing from a user's PATH.
    folders = [os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin"]
    return shutil.which("mosquitto", path=os.pathsep.join(folders))


def choose_broker(wanted: str, *, tls: bool = False) -> str:
    """Return the kind of broker to try first, or refuse one that cannot serve."""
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


def new_broker(kind: str, folder: Path, listen: str) -> "Broker":
    """Return a broker. It has TLS, passwords and topic rights if the process has adopted credentials."""
    own, (host, port) = credentials.current(), split_address(listen)
    if choose_broker(kind, tls=own is not None) == "embedded":
        return Broker(EmbeddedBroker(host, port))
    may_fall_back = kind == "auto" and own is None
    return Broker(Mosquitto(folder, host, port, own), EmbeddedBroker(host, port) if may_fall_back else None)


class Broker:
    """The broker that was chosen or, if that is a Mosquitto that does not start, its fallback."""

    def __init__(
        self, chosen: "Mosquitto | EmbeddedBroker", fallback: "EmbeddedBroker | None" = None
    ) -> None:
        self._server, self._fallback = chosen, fallback
        self.failure = chosen.failure
        self.note: str | None = None  # for the user, once it has fallen back

    @property
    def kind(self) -> str:
        """Return which broker serves, as `--broker` names it."""
        return "mosquitto" if isinstance(self._server, Mosquitto) else "embedded"

    async def start(self) -> dict[str, str]:
        """Start the broker, or else its fallback, and return its address by protocol."""
        try:
            return await self._server.start()
        except MosquittoStartError as error:
            if not self._fallback:
                raise
            self.note = f"Mosquitto does not start: {error.cause}. The embedded broker serves instead."
            logging.warning("%s", self.note)
            self._server, self.failure = self._fallback, self._fallback.failure
        return await self._server.start()

    async def stop(self) -> None:
        """Stop whichever broker serves."""
        await self._server.stop()


async def try_mosquitto() -> None:
    """Start Mosquitto on loopback as a run would, and stop it. Raise MosquittoStartError if it refuses."""
    with tempfile.TemporaryDirectory(prefix="seizbed-") as folder:
        mosquitto = Mosquitto(Path(folder), LOOPBACK, 0)
        await mosquitto.start()
        await mosquitto.stop()


async def _free_port(host: str, port: int) -> int:
    """Wait for a port to be free, as a broker that was just killed may hold it a moment longer."""
    for _ in range(_PORT_WAITS):
        with suppress(InputError):
            return check_port(host, port)
        await asyncio.sleep(_PORT_WAIT_S)
    return check_port(host, port)


@contextmanager
def _access_settings(own: Credentials | None, folder: Path) -> Iterator[tuple[str, Path]]:
    """Give the settings that say who may connect, and the folder that Mosquitto must start in.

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
    """Mosquitto, as a child process that does not outlive this one."""

    def __init__(self, folder: Path, host: str, port: int, own: Credentials | None = None) -> None:
        self._folder, self._host, self._port, self._own = folder.absolute(), host, port, own
        self._last_lines: deque[str] = deque(maxlen=_QUOTED_LINES)
        self.failure: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()

    async def start(self) -> dict[str, str]:
        """Write its settings, start it, and return its address by protocol."""
        self._folder.mkdir(parents=True, exist_ok=True)
        settings = self._folder / "mosquitto.conf"
        with _access_settings(self._own, self._folder) as (access, start_in):
            for _ in range(_ATTEMPTS):
                port = await _free_port(self._host, self._port)
                settings.write_text(f"listener {port} {self._host}\n{access}{_MOSQUITTO_SETTINGS}")
                await self._launch(settings, start_in)
                if await self._comes_up():
                    self._watch = asyncio.create_task(self._report_exit())
                    return {"mqtt": join_address(self._host, port)}
                code = await self._ended()
        raise self._start_error(how_it_ended(code))

    async def stop(self) -> None:
        """Stop it, and wait until it has exited."""
        self._watch.cancel()
        with suppress(ProcessLookupError):
            self._process.terminate()
        await self._ended()

    async def _launch(self, settings: Path, start_in: Path) -> None:
        """Start Mosquitto, and a guard process that kills it if this process dies.

        Linux's parent-death signal would not do, as it is cancelled when Mosquitto changes its user.
        """
        program = Path(find_mosquitto() or "mosquitto").absolute()
        self._last_lines.clear()
        pipe, merged = asyncio.subprocess.PIPE, asyncio.subprocess.STDOUT
        try:
            self._process = await asyncio.create_subprocess_exec(
                program, "-c", settings, cwd=start_in, stdout=pipe, stderr=merged
            )
        except OSError as error:
            raise MosquittoStartError(f"{program} cannot be run ({error.strerror})", self._own) from None
        self._guard = await asyncio.create_subprocess_exec(
            "/bin/sh", "-c", ORPHAN_GUARD, str(self._process.pid), stdin=pipe
        )

    async def _comes_up(self) -> bool:
        """Return whether it says that it runs before it exits. One that does neither is killed."""
        try:
            return await asyncio.wait_for(self._log_until(" running"), _START_TIMEOUT_S)
        except TimeoutError:
            with suppress(ProcessLookupError):
                self._process.kill()
            await self._ended()
            raise self._start_error(f"was not ready after {_START_TIMEOUT_S:g} s") from None

    def _start_error(self, what: str) -> MosquittoStartError:
        words = " ".join(self._last_lines)
        said = f'said "{words}"' if words else "said nothing"
        return MosquittoStartError(f"it {said}, and {what}", self._own)

    async def _ended(self) -> int:
        """Wait for Mosquitto to exit, stop its guard, and return Mosquitto's exit code."""
        code = await self._process.wait()
        with suppress(ProcessLookupError):
            self._guard.kill()
        await self._guard.wait()
        return code

    async def _log_until(self, ending: str | None) -> bool:
        """Log Mosquitto's output until a line has this ending. Return False if the output ends first."""
        while self._process.stdout and (line := await self._process.stdout.readline()):
            text = line.decode(errors="replace").strip()
            logging.getLogger(__name__).info("%s", text)
            self._last_lines.append(re.sub(r"^\d+: ", "", text))  # less its timestamp
            if ending and text.endswith(ending):
                return True
        return False

    async def _report_exit(self) -> None:
        await self._log_until(None)
        self.failure.set_result(RunError(f"Mosquitto {how_it_ended(await self._ended())}."))


class EmbeddedBroker:
    """amqtt, a broker in Python that runs inside this process."""

    def __init__(self, host: str, port: int) -> None:
        self._host, self._port = host, port
        self.failure: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()

    async def start(self) -> dict[str, str]:
        """Start it, and return its address by protocol."""
        from amqtt.broker import Broker as Amqtt
        from amqtt.errors import BrokerError

        for name in ("amqtt", "transitions"):
            logging.getLogger(name).setLevel(logging.WARNING)
        plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        for _ in range(_ATTEMPTS):
            address = join_address(self._host, await _free_port(self._host, self._port))
            self._broker = Amqtt(
                {"listeners": {"default": {"type": "tcp", "bind": address}}, "plugins": plugins}
            )
            with suppress(BrokerError):
                await self._broker.start()
                return {"mqtt": address}
        raise RunError(f"the embedded broker cannot listen on {address}. Choose another address.")

    async def stop(self) -> None:
        """Close its connections, and stop it."""
        await self._broker.shutdown()
