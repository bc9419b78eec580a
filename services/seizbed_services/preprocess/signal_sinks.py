"""What preprocess does with the signal besides passing it on: the archive, and ThingSpeak's summaries."""

import asyncio
from contextlib import suppress
from functools import partial

from seizbed import clock
from seizbed.eeg.recording import Montage
from seizbed.record.alarm_store import StoreError
from seizbed.record.alarms import read_alarms
from seizbed.record.archive.archive import Archive
from seizbed_proto.alarms import DISK, output_trouble
from seizbed_proto.blocks import TimedRows, lapse_of
from seizbed_proto.v1.control_pb2 import OutputCounts, ServiceStatus
from seizbed_proto.v1.pipeline_pb2 import Lapse
from seizbed_services.outputs.signal_outputs import SignalOutputs
from seizbed_services.runtime.local_config import OUTPUTS_FLUSH_S, LocalConfig

_LOOK_BACK_NS = 2 * 3_600 * 10**9  # a backlog can delay an alarm by as much as the longest --buffer


class SignalSinks:
    """The archive and the EEG summaries of one run, as far as the local configuration asks for them."""

    def __init__(self, local_config: LocalConfig, run_id: str) -> None:
        self._failing: dict[tuple[str, str], bool] = {}  # by cause and service
        self._record, settings = local_config.record_of(run_id), local_config.archive
        self._annotated: set[str] = set()
        self._looked_ns = clock.wall_ns()
        self._archive = self._outputs = None
        if self._record and settings:
            on_trouble = partial(self._failing.__setitem__, (DISK, "archive"))
            self._archive = Archive(
                self._record,
                keep_s=settings.keep_s,
                max_bytes=settings.max_bytes,
                on_trouble=on_trouble,
                whole_record=local_config.record,
            )
        if local_config.outputs and local_config.outputs.sends_signal:
            self._outputs = SignalOutputs(
                local_config.outputs, local_config.outputs_of(run_id), self._note_output
            )

    def write(self, raw: TimedRows, in_microvolts: TimedRows, montage: Montage) -> None:
        """Hand a block to the archive as it came, and to the summaries in microvolts."""
        patients, end_samples, digital = raw.rows
        if self._archive:
            self._archive.write(patients, end_samples, raw.due_ns, digital, montage)
        if self._outputs:
            self._outputs.signal(patients, raw.due_ns, in_microvolts.rows.values, montage.sampling_rate)

    async def tick(self) -> list[Lapse]:
        """Mark new alarms in the archive, and return the troubles that are on.

        Call it about once a second.
        """
        await asyncio.to_thread(self._annotate)
        return [lapse_of(*key, {}) for key, is_failing in self._failing.copy().items() if is_failing]

    def close(self, status: ServiceStatus) -> None:
        """Close both, and add the outputs' counts to the status. It waits for the disk and the network."""
        if self._archive:
            self._annotate()
            self._archive.close()
        if self._outputs:
            self._outputs.close(OUTPUTS_FLUSH_S)
            for name, counts in self._outputs.counts().items():
                status.outputs[name].CopyFrom(OutputCounts(**counts._asdict()))

    def _annotate(self) -> None:
        if not self._archive or not self._record:
            return
        with suppress(StoreError):
            wall_ns = clock.wall_ns()  # if the host has slept, the last look was long ago
            recent = read_alarms(self._record, since_ns=min(wall_ns, self._looked_ns) - _LOOK_BACK_NS).alarms
            self._looked_ns = wall_ns
            for alarm in (alarm for alarm in recent if alarm.id not in self._annotated):
                self._archive.annotate(alarm.patient, alarm.id, alarm.due_ns, "Seizure alarm")
            self._annotated = {alarm.id for alarm in recent}

    def _note_output(self, name: str, failing: bool) -> None:
        self._failing[output_trouble(name)] = failing
