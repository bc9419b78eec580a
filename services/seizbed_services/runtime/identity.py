"""What a run needs to know about the process that a service is in."""

import hashlib
import os
import platform
import secrets
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from seizbed import clock
from seizbed_proto.v1.control_pb2 import Identity

_SERVING_PACKAGES = ("seizbed", "seizbed_proto", "seizbed_simulators", "seizbed_services", "seizbed_deploy")


def identify(service: str) -> Identity:
    """Return this process's answer to `Identify`."""
    return Identity(
        service=service,
        machine=platform.machine(),
        emulated="SEIZBED_QEMU" in os.environ,
        code=code_digest(),
        clock_id=clock_id(),
        monotonic_ns=time.monotonic_ns(),
        unix_ns=time.time_ns(),
        clock_offset_ns=clock.offset_ns(),
        replica=int(os.environ.get("SEIZBED_REPLICA", "0")),
        node=os.environ.get("SEIZBED_NODE", ""),
        has_numba=_has_numba(),
    )


@cache
def _has_numba() -> bool:
    return find_spec("numba") is not None


@cache
def code_digest() -> str:
    """Return a digest that is equal wherever the same Seizbed is installed.

    A stale image would give another version's numbers.
    """
    return digest_of(map(installed_folder, _SERVING_PACKAGES))


def installed_folder(package: str) -> Path:
    """Return the folder of a package, without importing it."""
    spec = find_spec(package)
    return Path(str(spec.origin if spec else None)).parent


def digest_of(paths: Iterable[Path]) -> str:
    """Return a digest of these files, and of the Python files under these folders."""
    digest = hashlib.sha256()
    for path in paths:
        for source in sorted(path.rglob("*.py")) if path.is_dir() else [path]:
            digest.update(source.read_text(encoding="utf-8").encode())  # as text: line ends do not count
    return digest.hexdigest()[:16]


@cache
def clock_id() -> str:
    """Return an id that is equal in processes that read one monotonic clock.

    Those are the processes of one boot, and one time namespace.
    """
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()
    except OSError:
        return secrets.token_hex(8)
    with suppress(OSError):
        boot += Path("/proc/self/timens_offsets").read_text()
    return hashlib.sha256(boot.encode()).hexdigest()[:16]
