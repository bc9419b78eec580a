"""RSeiz in ezmsg: its own Butterworth and window processors, and our Hjorth sums and kNN.

Each core has one process with a whole chain, so that messages pass by reference. A stream's state lives in
processors of its own, chosen by the message's key: a unit for each of thousands of streams would be slower.
"""

import asyncio
import os
import pickle
import time
from collections import defaultdict, deque
from collections.abc import AsyncGenerator
from pathlib import Path
from typing import Any

import ezmsg.core as ez
import numpy as np
from ezmsg.sigproc.butterworthfilter import ButterworthFilterTransformer
from ezmsg.sigproc.window import WindowTransformer
from ezmsg.util.messages.axisarray import AxisArray, replace

from seizbed.detector.feature_sets.hjorth import hjorth
from seizbed_benchmarks.selfcheck.commands import scratch_folder
from seizbed_benchmarks.selfcheck.peers.workload import GIVE_UP_S, Cohort, Decided, PeerRun, Workload, late_s
from seizbed_proto.transport import LOOPBACK, check_port

_LEAD_S = 2
_SEGMENTS_AT_ONCE = 8  # patients' segments: more would leave the cache


class Share(ez.Settings):
    """The settings of one process: the workload, and its share of the streams."""

    work: Workload
    streams: list[Cohort]
    file: Path  # for what was decided


class Source(ez.Unit):
    """The unit that sends the patients' chunks."""

    SETTINGS = Share
    OUTPUT = ez.OutputStream(AxisArray)

    @ez.publisher(OUTPUT)
    async def stream(self) -> AsyncGenerator[Any, None]:
        """Publish each chunk when it is due, and then None."""
        work, streams = self.SETTINGS.work, self.SETTINGS.streams
        schedule = work.schedule(streams)
        patients = [np.array(cohort.patients) for cohort in streams]
        start = time.monotonic() + _LEAD_S
        for due_s, index, chunk in schedule:
            behind_s = late_s(start + due_s)
            if behind_s > GIVE_UP_S:
                break
            if behind_s < 0:
                await asyncio.sleep(-behind_s)
            time_axis = AxisArray.TimeAxis(work.frontend.sampling_rate, offset=chunk * work.chunk_s)
            samples_uv = work.pick(work.digital(patients[index], chunk))
            attributes = {"due": start + due_s}
            dims = ["patient", "ch", "time"]
            yield self.OUTPUT, AxisArray(samples_uv, dims, {"time": time_axis}, attributes, key=str(index))
        yield self.OUTPUT, None
        raise ez.Complete


class Segments(ez.Unit):
    """The unit that filters, and cuts the newest segment of each window."""

    SETTINGS = Share
    INPUT, OUTPUT = ez.InputStream(AxisArray), ez.OutputStream(AxisArray)

    async def initialize(self) -> None:
        """Make a filter and a window cutter for each stream."""
        work = self.SETTINGS.work
        windowing, rate = work.frontend.windowing, work.frontend.sampling_rate
        self._chains = {
            str(index): (
                ButterworthFilterTransformer(order=work.lowpass.order, cutoff=work.lowpass.cutoff_hz),
                WindowTransformer(
                    newaxis="win",
                    window_dur=windowing.segment_samples / rate,
                    window_shift=windowing.hop_samples / rate,
                    zero_pad_until="none",
                    buffer_update_strategy="on_demand",  # as its docs advise within one process
                ),
            )
            for index in range(len(self.SETTINGS.streams))
        }

    @ez.subscriber(INPUT)
    @ez.publisher(OUTPUT)
    async def cut(self, chunk: AxisArray | None) -> AsyncGenerator[Any, None]:
        """Filter a chunk, and publish any segments that it completes."""
        if chunk is None:
            yield self.OUTPUT, None
            raise ez.Complete
        lowpass, window = self._chains[chunk.key]
        if (segments := window(lowpass(chunk))).data.size:
            yield self.OUTPUT, replace(segments, attrs=chunk.attrs)


class Decide(ez.Unit):
    """The unit that computes the features of segments, and classifies windows."""

    SETTINGS = Share
    INPUT = ez.InputStream(AxisArray)

    async def initialize(self) -> None:
        """Prepare the classifier, and room for each stream's latest features."""
        model, windowing = self.SETTINGS.work.model, self.SETTINGS.work.frontend.windowing
        self._score = model.description.classifier.scorer(model.fitted)
        self._stride = windowing.hops_per_segment
        self._hops = (windowing.segments - 1) * self._stride + 1
        self._recent_features: dict[str, deque[Any]] = defaultdict(lambda: deque(maxlen=self._hops))
        self._windows: dict[str, int] = defaultdict(int)
        self._decided: list[Decided] = []

    @ez.subscriber(INPUT)
    async def decide(self, segments: AxisArray | None) -> None:
        """Decide the window that these segments complete. On None, write the decisions to the file."""
        if segments is None:
            self.SETTINGS.file.write_bytes(pickle.dumps(self._decided))
            raise ez.Complete
        recent, data = self._recent_features[segments.key], segments.data
        pieces = [hjorth(data[at : at + _SEGMENTS_AT_ONCE]) for at in range(0, len(data), _SEGMENTS_AT_ONCE)]
        recent.append(np.concatenate(pieces))
        if len(recent) == self._hops:
            features = np.concatenate(list(recent)[:: self._stride], axis=2).reshape(len(data), -1)
            labels = (self._score(self.SETTINGS.work.scaled(features)) > 0.5).tolist()
            patients = self.SETTINGS.streams[int(segments.key)].patients
            latency_s = late_s(segments.attrs["due"])
            self._decided.append(Decided(patients, self._windows[segments.key], labels, latency_s))
            self._windows[segments.key] += 1


class Chain(ez.Collection):
    """The three units that one process runs."""

    SETTINGS = Share
    SOURCE, SEGMENTS, DECIDE = Source(), Segments(), Decide()

    def configure(self) -> None:
        """Give each unit the chain's settings."""
        for unit in (self.SOURCE, self.SEGMENTS, self.DECIDE):
            unit.apply_settings(self.SETTINGS)

    def network(self) -> ez.NetworkDefinition:
        """Return the connections between the units."""
        return (self.SOURCE.OUTPUT, self.SEGMENTS.INPUT), (self.SEGMENTS.OUTPUT, self.DECIDE.INPUT)


def run_ezmsg(work: Workload, processes: int, *, stacked: bool) -> PeerRun:
    """Run the workload in ezmsg, with a stream for each patient or, if `stacked`, for each cohort."""
    ez.logger.setLevel(os.environ.setdefault("EZMSG_LOGLEVEL", "ERROR").upper())  # its processes' too
    streams = work.cohorts if stacked else work.one_by_one()
    with scratch_folder() as folder:
        files = [folder / f"share{share}" for share in range(processes)]
        chains = {
            file.name: Chain(Share(work, streams[share::processes], file)) for share, file in enumerate(files)
        }
        ez.run(
            chains,
            process_components=list(chains.values()),
            graph_address=(LOOPBACK, check_port(LOOPBACK, 0)),
            auto_start=True,
        )
        return work.judge([decided for file in files for decided in pickle.loads(file.read_bytes())])
