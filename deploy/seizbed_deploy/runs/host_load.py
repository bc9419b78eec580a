"""How busy the cores are that this process may use."""

import os

import psutil


def usable_cores() -> list[int]:
    """Return the numbers of the cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


class HostLoad:
    """Measures how busy the host's cores are, from the moment at which it is made."""

    def __init__(self) -> None:
        self._before = self._read()

    def busy_share(self) -> float:
        """Return the busy share so far, from 0 to 1. Time stolen by a hypervisor counts as busy."""
        idle_s, total_s = (now - before for now, before in zip(self._read(), self._before, strict=True))
        return 1 - idle_s / total_s if total_s > 0 else 0

    @staticmethod
    def _read() -> tuple[float, float]:
        """Return the idle seconds and the total seconds of the usable cores so far."""
        every_core = psutil.cpu_times(percpu=True)
        cores = [every_core[index] for index in usable_cores() if index < len(every_core)] or every_core
        return sum(core.idle + getattr(core, "iowait", 0) for core in cores), sum(map(sum, cores))
