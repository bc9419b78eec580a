"""What the processes of a load test have used, moment by moment."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import psutil

from seizbed.topology.placement import MOVABLE, Crossing
from seizbed_deploy.control.pipeline import Pipeline, Statuses
from seizbed_deploy.deployment import Instance
from seizbed_deploy.runs.host_load import HostLoad
from seizbed_proto.v1.control_pb2 import LinkStatus


class Use(NamedTuple):
    """What one process has used. All but its memory are running totals."""

    cpu_s: float
    memory_bytes: int
    batch_cpu_s: float = 0
    rows_in: int = 0
    rows_dropped: int = 0

    def since(self, earlier: "Use") -> "Use":
        """Return by how much each field has grown."""
        return Use._make(now - then for now, then in zip(self, earlier, strict=True))


class Sample(NamedTuple):
    """What every process of a load test had used at one moment."""

    at_s: float  # from the start of the run
    host_busy: float  # the share of the host's cores in use since the sample before
    services: dict[Instance, Use]
    generator: list[Use]  # Locust's processes on this machine
    link: Use
    link_bytes: Counter[Crossing]
    rest_bytes: int  # the memory of this command, and of the broker if it is a child

    @property
    def tools_bytes(self) -> int:
        """Return the memory of every process that is not a service."""
        return sum(use.memory_bytes for use in self.generator) + self.link.memory_bytes + self.rest_bytes

    def since(self, earlier: "Sample") -> "Sample":
        """Return what the services, Locust and the links used in between. Its `at_s` is that time."""
        return self._replace(
            at_s=self.at_s - earlier.at_s,
            services={
                service: use.since(earlier.services[service]) for service, use in self.services.items()
            },
            generator=list(map(Use.since, self.generator, earlier.generator)),
            link=self.link.since(earlier.link),
            link_bytes=self.link_bytes - earlier.link_bytes,
        )


class Sampler:
    """Takes samples of the pipeline's processes, of Locust's and of this command's."""

    def __init__(self, pipeline: Pipeline, generator_ids: list[int]) -> None:
        self._pipeline, self._host = pipeline, HostLoad()
        self._generator = list(map(psutil.Process, generator_ids))
        command = psutil.Process()
        counted = {*generator_ids, *pipeline.control.deployment.process_ids()}
        self._rest = [
            command,
            *(child for child in command.children(recursive=True) if child.pid not in counted),
        ]

    def take(self, at_s: float) -> Sample:
        """Return a sample of this moment, which is `at_s` into the run."""
        host_busy, self._host = self._host.busy_share(), HostLoad()
        link, statuses = self._pipeline.link_status(), self._pipeline.statuses(self._pipeline.services)
        return Sample(
            at_s=at_s,
            host_busy=host_busy,
            services={
                name: Use(use.process_cpu_s, use.memory_bytes, use.batch_cpu_s, use.rows_in, use.rows_dropped)
                for name, use in statuses.items()
            },
            generator=list(map(_use, self._generator)),
            link=Use(link.process_cpu_s, link.memory_bytes),
            link_bytes=bytes_carried(link),
            rest_bytes=sum(_use(process).memory_bytes for process in self._rest),
        )


def bytes_carried(link: LinkStatus) -> Counter[Crossing]:
    """Return the bytes that the emulator has carried over each link, each way."""
    up = {Crossing(name, up=True): size for name, size in link.uplink_bytes_by_link.items()}
    down = {Crossing(name, up=False): size for name, size in link.downlink_bytes_by_link.items()}
    return Counter(up | down)


def by_role(replicas: Mapping[Instance, Use] | Statuses, counter: str) -> dict[str, Any]:
    """Add up one counter over the replicas of each service, in the pipeline's order."""
    totals = dict.fromkeys(MOVABLE, 0)
    for service, counters in replicas.items():
        totals[service.role] += getattr(counters, counter)
    return totals


def _use(process: psutil.Process) -> Use:
    """Return a local process's use, or zeros if it has ended."""
    with suppress(psutil.Error):
        return Use(sum(process.cpu_times()[:2]), process.memory_info().rss)
    return Use(0, 0)
