"""What the processes of a load test have used, moment by moment."""

from contextlib import suppress
from typing import NamedTuple

import psutil

from seizbed_deploy.control.pipeline import Pipeline
from seizbed_deploy.runs.host_load import HostLoad


class Use(NamedTuple):
    """What one process has used. All but its memory are running totals."""

    cpu_s: float
    memory_bytes: int
    batch_cpu_s: float = 0
    rows_in: int = 0
    rows_dropped: int = 0

    def since(self, earlier: "Use") -> "Use":
        """Return by how much use field has grown."""
        return Use._make(now - then for now, then in zip(self, earlier, strict=True))


class Sample(NamedTuple):
    """What every process of a load test had used at one moment."""

    at_s: float  # from the start of the run
    host_busy: float  # the share of the host's cores in use since the sample before
    services: list[Use]  # as the pipeline lists them
    generator: list[Use]  # Locust's processes on this machine
    link: Use
    uplink_bytes: dict[str, int]  # by link
    rest: Use  # this command, and the broker if it is a child

    @property
    def memory_bytes(self) -> int:
        """Return the memory of all the processes together."""
        return sum(use.memory_bytes for use in (*self.services, *self.generator, self.link, self.rest))

    def since(self, earlier: "Sample") -> "Sample":
        """Return what the services, Locust and the links used in between. Its `at_s` is that time."""
        return self._replace(
            at_s=self.at_s - earlier.at_s,
            services=list(map(Use.since, self.services, earlier.services)),
            generator=list(map(Use.since, self.generator, earlier.generator)),
            link=self.link.since(earlier.link),
            uplink_bytes={link: now - earlier.uplink_bytes[link] for link, now in self.uplink_bytes.items()},
        )


class Sampler:
    """Takes samples of the pipeline's processes, of Locust's and of this command's."""

    def __init__(self, pipeline: Pipeline, generator_ids: list[int]) -> None:
        self._pipeline, self._host = pipeline, HostLoad()
        self._generator = list(map(psutil.Process, generator_ids))
        own = psutil.Process()
        counted = {*generator_ids, *pipeline.control.deployment.process_ids()}
        self._rest = [own, *(child for child in own.children(recursive=True) if child.pid not in counted)]

    def take(self, at_s: float) -> Sample:
        """Return a sample of this moment, which is `at_s` into the run."""
        host_busy, self._host = self._host.busy_share(), HostLoad()
        link, rest = self._pipeline.link_status(), list(map(_use, self._rest))
        return Sample(
            at_s=at_s,
            host_busy=host_busy,
            services=[
                Use(own.process_cpu_s, own.memory_bytes, own.batch_cpu_s, own.rows_in, own.rows_dropped)
                for own in self._pipeline.statuses(self._pipeline.services).values()
            ],
            generator=list(map(_use, self._generator)),
            link=Use(link.process_cpu_s, link.memory_bytes),
            uplink_bytes=dict(link.uplink_bytes_by_link),
            rest=Use(sum(use.cpu_s for use in rest), sum(use.memory_bytes for use in rest)),
        )


def _use(process: psutil.Process) -> Use:
    """Return a local process's use, or zeros if it has ended."""
    with suppress(psutil.Error):
        return Use(sum(process.cpu_times()[:2]), process.memory_info().rss)
    return Use(0, 0)
