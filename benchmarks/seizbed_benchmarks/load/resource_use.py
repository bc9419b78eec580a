"""What the processes of a load test have used, moment by moment."""

from contextlib import suppress
from typing import NamedTuple

import psutil

from seizbed_deploy.control.pipeline import Pipeline
from seizbed_deploy.runs.host_load import HostLoad


class Use(NamedTuple):
    """Of one process. All but its memory are running totals."""

    cpu_s: float
    memory_bytes: int
    batch_cpu_s: float = 0
    rows_in: int = 0
    rows_dropped: int = 0


class Sample(NamedTuple):
    at_s: float
    host_busy: float  # since the sample before
    services: list[Use]  # as the pipeline lists them
    generator: list[Use]  # Locust's processes on this machine
    link: Use
    uplink_bytes: dict[str, int]  # by link
    rest: Use  # this command, and the broker if it is a child

    @property
    def memory_bytes(self) -> int:
        return sum(each.memory_bytes for each in (*self.services, *self.generator, self.link, self.rest))


class Sampler:
    def __init__(self, pipeline: Pipeline, generator_ids: list[int]) -> None:
        self._pipeline, self._host = pipeline, HostLoad()
        self._generator = list(map(psutil.Process, generator_ids))
        own = psutil.Process()
        counted = {*generator_ids, *pipeline.control.deployment.process_ids()}
        self._rest = [own, *(child for child in own.children(recursive=True) if child.pid not in counted)]

    def take(self, at_s: float) -> Sample:
        host_busy, self._host = self._host.busy_share(), HostLoad()
        link, rest = self._pipeline.link_status(), list(map(_use, self._rest))
        return Sample(
            at_s=at_s,
            host_busy=host_busy,
            services=[
                Use(each.process_cpu_s, each.memory_bytes, each.batch_cpu_s, each.rows_in, each.rows_dropped)
                for each in self._pipeline.statuses(self._pipeline.services).values()
            ],
            generator=list(map(_use, self._generator)),
            link=Use(link.process_cpu_s, link.memory_bytes),
            uplink_bytes=dict(link.uplink_bytes_by_link),
            rest=Use(sum(each.cpu_s for each in rest), sum(each.memory_bytes for each in rest)),
        )


def _use(process: psutil.Process) -> Use:
    with suppress(psutil.Error):
        return Use(sum(process.cpu_times()[:2]), process.memory_info().rss)
    return Use(0, 0)
