"""The folder that `seizbed certs` makes. Once a process adopts one, all its gRPC and MQTT is over TLS."""

import hashlib
import json
import logging
import os
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from seizbed.errors import InputError, newer_format

FORMAT = 1
MANIFEST = "certs.json"
AUTHORITY, AUTHORITY_KEY = "authority.crt", "authority.key"
PASSWORDS, RIGHTS = "broker/passwords", "broker/rights"
CAREGIVERS = "caregivers"
# MQTT accounts. A patient's is their percent-encoded name, which never has an @.
SERVICES, STAFF = "@services", "@staff"

_VARIABLE = "SEIZBED_CERTS"  # in the environment, so that child processes adopt it too
_LONGEST_STEM = 160
_log = logging.getLogger(__name__)


class Holder(NamedTuple):
    """The holder of a certificate. Clients check `name`, as an address may be that of a proxy or a tunnel."""

    name: str
    certificate: str
    key: str


SERVICE = Holder("services.seizbed.invalid", "services/services.crt", "services/services.key")
BROKER = Holder("broker.seizbed.invalid", "broker/broker.crt", "broker/broker.key")


def caregivers_account(patient: str) -> str:
    """Return the MQTT account of a patient's caregivers.

    It is the same as the last level of the patient's topics, which is what the rights go by.
    """
    return quote(patient, safe="")


def account_file(account: str) -> str:
    """Return the path of an MQTT account's file, within the folder."""
    if account in (SERVICES, STAFF):
        return f"{account[1:]}/account.json"
    stem = "%2E" + account[1:] if account.startswith(".") else account  # or the file would be hidden
    if len(stem) > _LONGEST_STEM:
        stem = f"{stem[:_LONGEST_STEM]}+{hashlib.sha256(account.encode()).hexdigest()[:16]}"
    return f"{CAREGIVERS}/{stem}.json"


class Credentials:
    """A folder of certificates and accounts.

    Each file is read when it is needed, so a machine need hold only its own.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        if not self.has(MANIFEST):
            raise InputError(f"cannot find {folder / MANIFEST}. Name a folder that `seizbed certs` made.")
        version = self._read_json(MANIFEST, format=int)["format"]
        if version != FORMAT:
            raise InputError(newer_format(folder, version, FORMAT))

    def has(self, name: str) -> bool:
        """Return whether the folder has this file."""
        return os.path.lexists(self.folder / name)

    def read(self, name: str) -> bytes:
        """Return a file's content. Raises InputError if it cannot be read."""
        try:
            return (self.folder / name).read_bytes()
        except OSError as error:
            raise InputError(
                f"cannot read {self.folder / name}: {error.strerror}. Copy it from where `seizbed certs` ran."
            ) from None

    def login(self, name: str) -> tuple[str, str]:
        """Return the user name and password in an account's file."""
        account = self._read_json(name, username=str, password=str)
        return account["username"], account["password"]

    def damaged(self, name: str) -> InputError:
        """Return the error for a damaged file. It never quotes the file, which may hold a secret."""
        return InputError(f"{self.folder / name} is damaged. Restore it, or make a new folder: seizbed certs")

    def client_context(self, peer: Holder) -> ssl.SSLContext:
        """Return a client's TLS context that trusts this authority alone, and accepts only `peer`."""
        context = _ClientContext(ssl.PROTOCOL_TLS_CLIENT)
        context.peer_name = peer.name
        authority = self.read(AUTHORITY)
        try:
            context.load_verify_locations(cadata=authority.decode("ascii"))
        except (ValueError, ssl.SSLError):
            raise self.damaged(AUTHORITY) from None
        return context

    def present(self, holder: Holder, context: ssl.SSLContext) -> None:
        """Have a TLS context present this holder's certificate."""
        for name in (holder.certificate, holder.key):
            self.read(name)  # only for its error, which names a file that is missing
        try:
            context.load_cert_chain(self.folder / holder.certificate, self.folder / holder.key, password="")
        except ssl.SSLError:
            raise InputError(
                f"{self.folder / holder.certificate} and its key are damaged, or not a pair. "
                "Copy both again from where `seizbed certs` ran."
            ) from None

    def check(self, holder: Holder, *accounts: str) -> None:
        """Refuse now what would later show only as a connection that never opens."""
        self._shake_hands(holder)
        for account in accounts:
            self.login(account_file(account))
        if holder == BROKER:
            self.read(PASSWORDS)
            self.read(RIGHTS)
        for name in (holder.key, *map(account_file, accounts)):
            if (self.folder / name).stat().st_mode & 0o007:
                _log.warning("%s is open to other users. Close it with: chmod 600", self.folder / name)

    def _shake_hands(self, holder: Holder) -> None:
        """Make a TLS handshake with itself, in memory, to test the key, authority, name and dates."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.present(holder, context)
        up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
        client = self.client_context(holder).wrap_bio(down, up, server_hostname=holder.name)
        server = context.wrap_bio(up, down, server_side=True)
        try:
            for side in (client, server, client):
                with suppress(ssl.SSLWantReadError):
                    side.do_handshake()
        except ssl.SSLCertVerificationError as error:
            raise InputError(
                f"{self.folder / holder.certificate} is not valid: {error.verify_message.rstrip('.')}. "
                "Check this machine's clock, or run `seizbed certs` again and copy its files here."
            ) from None

    def _read_json(self, name: str, **kinds: type) -> dict[str, Any]:
        """Return the JSON object in a file, which must have these keys with values of these types."""
        content = self.read(name)
        with suppress(ValueError, RecursionError):
            found = json.loads(content)
            if isinstance(found, dict) and all(type(found.get(key)) is kind for key, kind in kinds.items()):
                return found
        raise self.damaged(name)


class _ClientContext(ssl.SSLContext):
    """A TLS context that checks for `peer_name`, whatever host it connects to."""

    peer_name: str

    def wrap_socket(self, sock: socket.socket, *_: Any, **__: Any) -> ssl.SSLSocket:
        """Shake hands at once, which closes the socket on a failure. paho would leave it open."""
        return super().wrap_socket(sock, server_hostname=self.peer_name)


def current() -> Credentials | None:
    """Return the credentials that this process has adopted, or None for no TLS."""
    folder = os.environ.get(_VARIABLE)
    return Credentials(Path(folder)) if folder else None


@contextmanager
def adopted(folder: Path | None) -> Iterator[None]:
    """Use a folder for the channels, servers, MQTT clients, brokers and child processes made meanwhile.

    None means no TLS.
    """
    before = os.environ.pop(_VARIABLE, None)
    try:
        if folder:
            os.environ[_VARIABLE] = str(Credentials(folder).folder.absolute())
        yield
    finally:
        os.environ.pop(_VARIABLE, None)
        if before is not None:
            os.environ[_VARIABLE] = before
