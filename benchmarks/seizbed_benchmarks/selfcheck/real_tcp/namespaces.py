"""A network namespace with one tap device and no way out but through it."""

import ctypes
import os
import signal
import socket
import subprocess
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from seizbed_benchmarks.selfcheck.real_tcp.host import STOP_SIGNALS, HostError, program

TAP = "tap0"
_CLONE_NEWNET = 0x40000000


class Interface(NamedTuple):
    """The addresses of one end's tap device."""

    ip: str
    mac: str


EDGE = Interface("192.0.2.1", "02:00:00:00:00:01")
CLOUD = Interface("192.0.2.2", "02:00:00:00:00:02")


@contextmanager
def namespace(own: Interface, peer: Interface) -> Iterator[str]:
    """Make a namespace, yield its name, and delete it afterwards.

    It knows its peer's address beforehand, so that no ARP packet can be lost.
    """
    name = f"seizbed-{os.getpid()}-{uuid.uuid4().hex[:8]}"
    _ip("netns", "add", name)
    try:
        script = (
            f"tuntap add {TAP} mode tap",
            f"link set {TAP} address {own.mac} up",
            f"address add {own.ip}/30 dev {TAP}",
            f"neighbour add {peer.ip} lladdr {peer.mac} dev {TAP} nud permanent",
        )
        _ip("-netns", name, "-batch", "-", script="\n".join(script))
        yield name
    finally:
        _ip("netns", "delete", name)


def socket_in(name: str) -> socket.socket:
    """Return a new socket in a namespace.

    It stays in the namespace where it was made, so one process and one clock serve both ends.
    """
    with Path("/proc/thread-self/ns/net").open("rb") as home, Path("/run/netns", name).open("rb") as there:
        _enter(there.fileno())
        try:
            return socket.socket()
        finally:
            _enter(home.fileno())


def _enter(descriptor: int) -> None:
    if ctypes.CDLL(None, use_errno=True).setns(descriptor, _CLONE_NEWNET):
        raise HostError(f"cannot enter a network namespace: {os.strerror(ctypes.get_errno())}.")


def _ip(*arguments: str, script: str = "") -> None:
    # `ip` inherits the mask, so a second Ctrl-C cannot stop it from deleting a namespace.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        done = subprocess.run([program("ip"), *arguments], input=script, capture_output=True, text=True)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    if done.returncode:
        raise HostError(
            f"`ip {' '.join(arguments)}` failed: {done.stderr.strip()}. "
            "A container needs the capabilities SYS_ADMIN and NET_ADMIN, and the device /dev/net/tun."
        )
