"""The features service: filtered chunks in, a row of features out for each window that they complete."""

import asyncio
from functools import partial
from pathlib import Path

from seizbed import clock
from seizbed.detector.rows import StatefulStage
from seizbed_proto import alarms
from seizbed_proto.blocks import TimedRows
from seizbed_proto.v1.control_pb2 import Change, Changed
from seizbed_proto.v1.pipeline_pb2 import Lapse
from seizbed_services.features.learning import Checkpoint, Learning
from seizbed_services.runtime.inbox import Arrival
from seizbed_services.runtime.service import Output, StreamService

_WRITE_S = 0.43  # in step with no sensor's schedule


class Features(StreamService):
    def set_up(self) -> None:
        frontend, assignment = self.model.frontend, self.assignment
        stage = partial(self.models.feature_stage, compiled=assignment.compiled)
        self.use(stage, len(frontend.channels), None)
        self._learning: Learning | None = None
        self._unready: dict[str, int] = {}
        self._checkpoint: Checkpoint | None = None
        if self.cares and frontend.background and isinstance(self.stage, StatefulStage):
            self._learning = Learning(self.stage, frontend, self._checkpoint_file())

    def _checkpoint_file(self) -> Path | None:
        """Only a run that keeps a backlog starts a service again, and gives it the same folder."""
        assignment, scratch = self.assignment, self.local_config.scratch
        if not (scratch and assignment.buffer_s and assignment.care.patients):
            return None
        return (
            scratch / f"{assignment.run_id}-{alarms.STANDBY if assignment.is_standby else alarms.PRIMARY}.npz"
        )

    def steer(self, change: Change) -> Changed:
        if self._learning:
            self._learning.expect(change.admitted.patients)
        return super().steer(change)

    def handle(self, items: list[Arrival]) -> Output:
        output = super().handle(items)
        if unready := self._unready:
            self._unready = {}
            output.load.lapses.append(
                Lapse(
                    cause=alarms.LEARNING, service=self.name, patients=unready, end_samples=unready.values()
                )
            )
        if self._learning:
            self._checkpoint = self._learning.checkpoint(clock.now_ns()) or self._checkpoint
        return output

    def process(self, parcels: list[TimedRows]) -> list[TimedRows]:
        if self._learning:
            for parcel in parcels:
                if not parcel.express:
                    self._unready |= self._learning.unready(parcel.rows)
                elif isinstance(express_stage := self.express_stage(), StatefulStage):
                    self._unready |= self._learning.unready_ahead(express_stage, parcel.rows)
        return super().process(parcels)

    def forget(self, patients: list[str], *, have_left: bool) -> None:
        super().forget(patients, have_left=have_left)
        if self._learning:
            self._learning.forget(patients, have_left=have_left)

    async def attend(self) -> None:
        while self._learning and self._learning.keeps_checkpoints:
            await asyncio.sleep(_WRITE_S)
            if checkpoint := self._checkpoint:
                self._checkpoint = None
                await asyncio.to_thread(self._learning.write, checkpoint)

    async def close(self) -> None:
        await super().close()
        if self._learning:
            self._learning.close()
