"""The preprocess service's output: ThingSpeak's EEG summary channel."""

import math
import threading
from itertools import chain
from typing import Any

from numpy.typing import NDArray

from seizbed import clock
from seizbed.scenario.outputs import OutputSettings
from seizbed_services.outputs.outbox import OutputCounts
from seizbed_services.outputs.outbox_file import Entry
from seizbed_services.outputs.retries import USUAL_TIMING, OutputTiming
from seizbed_services.outputs.sender import OnTrouble, OutputSender
from seizbed_services.outputs.summaries import Summaries, Summary
from seizbed_services.outputs.thingspeak import Channel, summary_fields
from seizbed_services.runtime.local_config import OutboxFolders


class SignalOutputs:
    """Sends summaries of the EEG by the clock, so the last one goes out when the signal has stopped."""

    def __init__(
        self,
        settings: OutputSettings,
        folders: OutboxFolders,
        on_trouble: OnTrouble,
        timing: OutputTiming = USUAL_TIMING,
    ) -> None:
        """Start sending to ThingSpeak's EEG channel, which must be set. See AlarmOutputs for `on_trouble`."""
        thingspeak = settings.thingspeak
        assert thingspeak and thingspeak.eeg
        channel = Channel("thingspeak-eeg", thingspeak, thingspeak.eeg)
        self._sender = OutputSender(channel, folders, on_trouble, timing)
        self._period_s, self._patients = thingspeak.eeg.period_s, frozenset(thingspeak.eeg.patients or ())
        self._summaries = Summaries(self._period_s)
        self._step_ns = 0  # what `clock.step_ns()` was while the open periods were summed
        self._lock, self._finished = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._run, args=[timing.tick_s], name="summaries", daemon=True)
        self._thread.start()

    def signal(
        self, patients: list[str], due_ns: list[int], samples_uv: NDArray[Any], sampling_rate: float
    ) -> None:
        """Add chunks, shaped (rows, channels, samples), to the summaries. Only their sums are kept.

        `due_ns` is on the run's clock. The entries bear the time of day.
        """
        if self._patients:
            rows = [row for row, patient in enumerate(patients) if patient in self._patients]
            patients, due_ns = [patients[row] for row in rows], [due_ns[row] for row in rows]
            samples_uv = samples_uv[rows]
        with self._lock:
            step_ns = clock.step_ns()
            if step_ns != self._step_ns:  # the time of day has jumped, and no summary may span that
                self._offer(self._summaries.take())
                self._step_ns = step_ns
            self._summaries.add(patients, due_ns, samples_uv, sampling_rate, now_ns=clock.now_ns())

    def counts(self) -> dict[str, OutputCounts]:
        """Return how many summaries are sent, waiting and failed, by the output's name."""
        return {self._sender.name: self._sender.outbox.counts()}

    def close(self, flush_s: float) -> None:
        """Sum up the periods that are under way, and go on sending for up to `flush_s`."""
        self._finished.set()
        self._thread.join()
        self._hand_over(math.inf)
        OutputSender.close([self._sender], flush_s)

    def _run(self, tick_s: float) -> None:
        while not self._finished.wait(tick_s):
            self._hand_over(clock.now_ns())

    def _hand_over(self, now_ns: float) -> None:
        with self._lock:
            self._offer(self._summaries.take(now_ns))

    def _offer(self, summaries: list[Summary]) -> None:
        offers = []
        for on_run_clock in summaries:
            summary = on_run_clock._replace(last_ns=on_run_clock.last_ns + self._step_ns)
            # Each entry of a channel needs a second to itself. Earlier seconds are tried first, as later
            # ones belong to the next period, or to the next run.
            last = summary.last_ns // 10**9
            seconds = chain(
                range(last, last - self._period_s, -1), range(last + 1, last + self._period_s + 1)
            )
            offers.append((Entry(f"{summary.last_ns} {summary.patient!a}", summary_fields(summary)), seconds))
        self._sender.offer_together(offers)
