"""Many runs on one session: profiled, interleaved, tried again if spoiled, and journalled."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

from seizbed.topology.placement import Placement
from seizbed_benchmarks.compare.session import Session
from seizbed_benchmarks.measure.run import measure
from seizbed_benchmarks.planning.calibration.host_speed import HostSpeed
from seizbed_benchmarks.planning.run_length import run_seconds
from seizbed_benchmarks.planning.timed_plan import TimedPlan
from seizbed_benchmarks.prediction.costs import Profile
from seizbed_benchmarks.prediction.profiling import profile
from seizbed_benchmarks.results.formatting import short_name
from seizbed_benchmarks.results.repeats import counted_runs, interleaved
from seizbed_benchmarks.results.run import RunResult
from seizbed_benchmarks.sweep.journal import Journal
from seizbed_deploy.runs.timed import Evidence

START_S = 12  # to start the services, and to write the pages at the end


def with_kept_speed(plan: TimedPlan, journal: Journal) -> TimedPlan:
    """Return the plan with the journal's host speed, so that a resumed command emulates the same boards."""
    return replace(plan, speed=journal.step("The host's speed", HostSpeed, lambda: plan.speed))


class ResumableRuns:
    """Makes runs on a session, skips those that the journal holds, and reports the progress."""

    def __init__(
        self, session: Session, journal: Journal, expected_s: float, on_progress: Callable[[str, float], None]
    ) -> None:
        self._session, self._journal = session, journal
        self._expected_s, self._on_progress = expected_s, on_progress
        self._done_s = 0.0

    def announce(self, label: str, streamed_s: float = 0) -> None:
        """Report the current step, and the share of the expected time that is done."""
        self._on_progress(label, min((self._done_s + streamed_s) / self._expected_s, 0.99))

    def profile(
        self, plan: TimedPlan, *, also_patients: Iterable[int] = (), with_load: bool = True
    ) -> Profile:
        """Profile the plan's detector on this host, unless the journal has its profile."""
        label = f"Profiling {plan.model.description.detector}"
        run = partial(self._run, label)
        return self._journal.step(
            label, Profile, lambda: profile(plan, run, also_patients=also_patients, with_load=with_load)
        )

    def measure(self, label: str, plan: TimedPlan, placements: Sequence[Placement]) -> list[RunResult]:
        """Run each placement in each round, and return every run.

        A spoiled run is tried once more. A placement that has fallen behind is not run again.
        """
        runs: list[RunResult] = []
        rounds = plan.scenario.repeat
        for round_index, placement in interleaved(placements, rounds):
            if any(run.overloaded for run in counted_runs(runs, placement.name)):
                continue
            step = f"{label} {short_name(placement.name)}"
            if rounds > 1:
                step += f", round {round_index + 1} of {rounds}"
            for name in (step, f"{step}, again"):
                if name in self._journal:
                    self._done_s += run_seconds(plan, plan.signal_s)
                produce = partial(self._measure, name, plan, placement, round_index)
                runs.append(self._journal.step(name, RunResult, produce))
                if runs[-1].valid:
                    break
        return runs

    def _measure(self, label: str, plan: TimedPlan, placement: Placement, round_index: int) -> RunResult:
        evidence = self._run(label, plan, placement, round_index)
        return measure(plan, placement, evidence, round_index=round_index)

    def _run(self, label: str, plan: TimedPlan, placement: Placement, round_index: int = 0) -> Evidence:
        on_progress = partial(self.announce, label)
        evidence = self._session.run(plan, placement, round_index=round_index, on_progress=on_progress)
        self._done_s += run_seconds(plan, plan.signal_s)
        return evidence
