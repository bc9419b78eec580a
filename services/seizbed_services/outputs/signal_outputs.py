"""The preprocess service's output: ThingSpeak's EEG summary channel."""

import math
import threading
from itertools import chain
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from seizbed import clock
from seizbed.scenario.outputs import EegChannelSettings, OutputSettings
from seizbed_services.outputs.outbox import OutputCounts
from seizbed_services.outputs.outbox_file import Entry
from seizbed_services.outputs.retries import OutputTiming
from seizbed_services.outputs.sender import OnTrouble, OutputSender
from seizbed_services.outputs.summaries import Summaries, Summary
from seizbed_services.outputs.thingspeak import Channel, summary_fields
from seizbed_services.runtime.local_config import OutboxFolders


class SignalOutputs:
    def __init__(
        self,
        settings: OutputSettings,
        folder: OutboxFolders | Path,
        on_trouble: OnTrouble,
        *,
        timing: OutputTiming | None = None,
    ) -> None:
        """`on_trouble` is as for AlarmOutputs."""
        self._feeds: list[_Feed] = []
        if (thingspeak := settings.thingspeak) and thingspeak.eeg:
            timing = timing or OutputTiming()
            sender = OutputSender(
                Channel("thingspeak-eeg", thingspeak, thingspeak.eeg), folder, on_trouble, timing
            )
            self._feeds.append(_Feed(thingspeak.eeg, sender, timing.tick_s))

    def signal(
        self, patients: list[str], due_ns: list[int], samples_uv: NDArray[Any], sampling_rate: float
    ) -> None:
        """Chunks, shaped (rows, channels, samples). Only their sums are kept.

        `due_ns` is on the run's clock. The entries bear the time of day.
        """
        for feed in self._feeds:
            feed.add(patients, due_ns, samples_uv, sampling_rate)

    def counts(self) -> dict[str, OutputCounts]:
        return {feed.sender.name: feed.sender.outbox.counts() for feed in self._feeds}

    def close(self, flush_s: float) -> None:
        """Sum up the periods that are under way, and go on sending for up to `flush_s`."""
        for feed in self._feeds:
            feed.finish()
        OutputSender.close([feed.sender for feed in self._feeds], flush_s)


class _Feed:
    """Hands summaries to a courier by the clock, so the last one goes out when the signal has stopped."""

    def __init__(self, settings: EegChannelSettings, sender: OutputSender, tick_s: float) -> None:
        self.sender = sender
        self._period_s, self._patients = settings.period_s, frozenset(settings.patients or ())
        self._summaries = Summaries(settings.period_s)
        self._step_ns = 0  # of the time of day, while the open periods were summed
        self._lock, self._finished = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._run, args=(tick_s,), name="summaries", daemon=True)
        self._thread.start()

    def add(self, patients: list[str], due_ns: list[int], samples_uv: NDArray[Any], rate: float) -> None:
        if self._patients:
            rows = [row for row, patient in enumerate(patients) if patient in self._patients]
            patients, due_ns = [patients[row] for row in rows], [due_ns[row] for row in rows]
            samples_uv = samples_uv[rows]
        with self._lock:
            if (step_ns := clock.step_ns()) != self._step_ns:  # no summary spans a step
                self._offer(self._summaries.take())
                self._step_ns = step_ns
            self._summaries.add(patients, due_ns, samples_uv, rate, now_ns=clock.now_ns())

    def finish(self) -> None:
        self._finished.set()
        self._thread.join()
        self._hand_over(math.inf)

    def _run(self, tick_s: float) -> None:
        while not self._finished.wait(tick_s):
            self._hand_over(clock.now_ns())

    def _hand_over(self, now_ns: float) -> None:
        with self._lock:
            self._offer(self._summaries.take(now_ns))

    def _offer(self, summaries: list[Summary]) -> None:
        offers = []
        for summary in (steady._replace(last_ns=steady.last_ns + self._step_ns) for steady in summaries):
            # Earlier seconds first: later ones belong to the next period, or to the next run.
            last = summary.last_ns // 10**9
            seconds = chain(
                range(last, last - self._period_s, -1), range(last + 1, last + self._period_s + 1)
            )
            offers.append((Entry(f"{summary.last_ns} {summary.patient!a}", summary_fields(summary)), seconds))
        self.sender.offer_together(offers)
