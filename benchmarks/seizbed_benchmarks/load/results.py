"""What `seizbed load` writes. Keys may be added; none is ever renamed."""

from pydantic import BaseModel

from seizbed_benchmarks.results.memory import MemoryBytes
from seizbed_benchmarks.results.run import AlarmReceipt, ResultsFile, RunFigures


class TechnicalEvent(BaseModel):
    """The raising or clearing of an alarm about the system itself."""

    at_s: float  # from the start of the run
    state: str  # raised or cleared
    cause: str
    service: str  # the one in which the trouble lies
    patients: int  # how many it concerns


class Counts(BaseModel):
    """What became of a load test's chunks and windows."""

    chunks_due: int  # by the schedule
    chunks_sent: int  # by Locust
    shed: dict[str, int]  # or refused, by service: chunks up to features, and windows after it
    unaccounted: dict[str, int]  # sent to a service, and neither taken in nor shed there
    patients_unmonitored: int  # at some time: they lack a window
    patients_unreported: int  # of those, the ones for whom no technical alarm reached the bedside

    @property
    def add_up(self) -> bool:
        """Return whether every chunk and window is accounted for, and every loss was announced."""
        sent_or_shed = self.chunks_due == self.chunks_sent + self.shed["sensor"]
        return sent_or_shed and not any(self.unaccounted.values()) and not self.patients_unreported


class Costs(BaseModel):
    """The CPU time in the steady state, in microseconds for each second of a patient's signal."""

    services_us: dict[str, float]  # by service, over all its replicas
    generator_us: float  # Locust's
    link_us: float  # the link emulator's
    arithmetic_us: dict[str, float]  # the bare arithmetic, by kernels: the median of timings during the run
    idle_arithmetic_us: dict[str, float]  # the same: the best timing before the run

    @property
    def total_us(self) -> float:
        """Return the CPU time of all the services together."""
        return sum(self.services_us.values())


class Moment(BaseModel):
    """One step of a run, up to `end_s`. Its windows are those that were due in it."""

    end_s: float  # from the start of the run
    windows: int
    p50_ms: float | None  # of those windows' latencies; null if none was decided
    p99_ms: float | None
    chunks_per_s: float  # that preprocess took in
    rows_shed: int  # by the services
    unmonitored: int  # patients under a technical alarm
    host_busy: float  # the share of the host's cores in use, from 0 to 1
    memory_bytes: MemoryBytes  # of every process; null if the services' is unknown
    services_memory_bytes: MemoryBytes


class LoadRun(RunFigures):
    """The figures of one load test."""

    shape: str  # gateways or patients: what has a connection of its own
    connections: int  # Locust's users
    replicas: dict[str, int]  # by service
    models: int  # how many different ones the patients have
    kernels: str  # numpy or numba
    p99_budget_ms: float  # the longest p99 latency that passes
    within_budget: bool  # whether it met that, and is valid and not overloaded
    counts: Counts
    counts_add_up: bool  # see `Counts.add_up`
    recovery_s: float | None  # after a surge. None: there was none, or latency did not recover
    costs: Costs | None  # None: the run was too short for a steady state
    peak_memory_bytes: MemoryBytes  # of every process, Locust and this command too
    utilisation: dict[str, float]  # the share of each limit that was used, the largest first
    bottleneck: str  # in words
    alarms: list[AlarmReceipt]
    technical_alarms: list[TechnicalEvent]
    timeline: list[Moment]


class Capacity(BaseModel):
    """What the search for the most patients found."""

    patients: int  # the most that met the budget; 0 if none did
    failed_at: int | None  # the fewest that did not; null if no run failed
    bottleneck: str  # of the run that failed, or else of the last
    p99_budget_ms: float


class LoadResults(ResultsFile):
    """All that `seizbed load` writes to `results.json`."""

    code: str  # a digest of Seizbed's source
    capacity: Capacity | None  # null unless it was searched for
    runs: list[LoadRun]

    @property
    def main_run(self) -> LoadRun:
        """Return the run at capacity or, if none passed, the last."""
        passed = [run for run in self.runs if run.within_budget]
        return max(passed, key=lambda run: run.patients) if passed else self.runs[-1]
