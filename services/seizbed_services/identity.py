"""What a run needs to know about the process that a service is in."""

import hashlib
import os
import platform
import re
import secrets
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from seizbed_proto.v1.control_pb2 import Identity

_SERVING_PACKAGES = ("seizbed", "seizbed_proto", "seizbed_simulators", "seizbed_services", "seizbed_deploy")


def identify(service: str) -> Identity:
    return Identity(
        service=service,
        machine=platform.machine(),
        emulated="SEIZBED_QEMU" in os.environ,
        code=code_digest(),
        clock_id=clock_id(),
        monotonic_ns=time.monotonic_ns(),
        unix_ns=time.time_ns(),
    )


@cache
def code_digest() -> str:
    """Equal wherever the same Seizbed is installed. A stale image would give another version's numbers."""
    return digest_of(map(installed_folder, _SERVING_PACKAGES))


def installed_folder(package: str) -> Path:
    spec = find_spec(package)
    return Path(str(spec and spec.origin)).parent


def digest_of(folders: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for folder in folders:
        for source in sorted(folder.rglob("*.py")):
            digest.update(source.read_text(encoding="utf-8").encode())  # as text: line ends do not count
    return digest.hexdigest()[:16]


@cache
def clock_id() -> str:
    """Equal in processes that read one monotonic clock: those of one boot, and one time namespace."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()
    except OSError:
        return secrets.token_hex(8)
    with suppress(OSError):
        boot += Path("/proc/self/timens_offsets").read_text()
    return hashlib.sha256(boot.encode()).hexdigest()[:16]


def forget_peak_memory() -> None:
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def peak_memory_bytes() -> int:
    """Resident, so libraries that processes share count in each. Zero if the system does not say."""
    with suppress(OSError):  # getrusage would include the parent's peak
        if found := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return int(found[1]) * 1024
    return 0
