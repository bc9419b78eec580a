"""What the check needs from the host, and what it records about it."""

import os
import platform
import shutil
import signal
import sys
from pathlib import Path

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_PACKAGES = {"ip": "iproute2", "vde_plug": "vde2", "wirefilter": "vde2"}
_TCP_SETTINGS = Path("/proc/sys/net/ipv4")


class HostError(RuntimeError):
    """The host cannot run the check, or has spoiled it."""


def require_privileges_and_tools() -> None:
    """Raise HostError unless this is Linux, with root, the tools and a tun device."""
    if sys.platform != "linux" or os.geteuid() != 0:
        raise HostError("the check makes network namespaces, so it needs Linux and root. Run it with sudo.")
    for name in _PACKAGES:
        program(name)
    if not Path("/dev/net/tun").is_char_device():
        raise HostError("/dev/net/tun is missing. Run: mkdir -p /dev/net && mknod /dev/net/tun c 10 200")


def program(name: str) -> str:
    """Return the path of a tool. Raise HostError if it is not installed."""
    if path := shutil.which(name) or shutil.which(name, path="/usr/sbin"):
        return path
    raise HostError(f"{name} is not installed. On Debian, run: apt-get install {_PACKAGES[name]}")


def default_congestion_control() -> str:
    """Return the name of the kernel's default TCP congestion control."""
    return (_TCP_SETTINGS / "tcp_congestion_control").read_text().strip()


def congestion_controls() -> list[str]:
    """Return the congestion controls to measure.

    CUBIC and BBR answer loss very differently, so both are measured if the kernel has them.
    """
    available = (_TCP_SETTINGS / "tcp_available_congestion_control").read_text().split()
    return [name for name in ("cubic", "bbr") if name in available] or [default_congestion_control()]


def describe() -> str:
    """Return a sentence on the kernel and the cores."""
    return (
        f"Linux {platform.release()}, {os.cpu_count()} cores, "
        f"default congestion control {default_congestion_control()}."
    )
