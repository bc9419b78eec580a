"""The features service: filtered chunks in, a row of features out for each window that they complete."""

import asyncio
from functools import partial
from pathlib import Path

from seizbed import clock
from seizbed.detector.rows import StatefulStage
from seizbed_proto import alarms
from seizbed_proto.blocks import TimedRows, lapse_of
from seizbed_proto.v1.control_pb2 import Change, Changed
from seizbed_services.features.learning import Checkpoint, Learning
from seizbed_services.runtime.inbox import Arrival
from seizbed_services.runtime.intake import Intake
from seizbed_services.runtime.service import Output
from seizbed_services.runtime.stream_service import DetectorService

_WRITE_S = 0.43  # not a round number, so that it does not keep falling on the moment when a chunk arrives


class Features(DetectorService):
    """Cuts windows and computes their features. It tells of patients whose background is being learnt."""

    def set_up(self) -> None:
        frontend = self.model.frontend
        row_shape = len(frontend.channels), None
        self.intake = Intake(self.meters, self.models, row_shape, self.mode.shed_after_s)
        self.serve_stage(partial(self.models.feature_stage, compiled=self.assignment.compiled), row_shape)
        self._learning: Learning | None = None
        self._unready: dict[str, int] = {}
        self._checkpoint: Checkpoint | None = None
        if self.mode.monitors_patients and frontend.background and isinstance(self.stage, StatefulStage):
            self._learning = Learning(self.stage, frontend, self._checkpoint_file())

    def _checkpoint_file(self) -> Path | None:
        """Return where the backgrounds are kept through a restart, or None if none can come."""
        if not (self.local_config.scratch and self.mode.may_restart):
            return None
        side = alarms.STANDBY if self.assignment.is_standby else alarms.PRIMARY
        return self.local_config.scratch / f"{self.assignment.run_id}-{side}.npz"

    def steer(self, change: Change) -> Changed:
        if self._learning:
            self._learning.expect(change.admitted.patients)
        return super().steer(change)

    def run_batch(self, items: list[Arrival]) -> Output:
        output = super().run_batch(items)
        if self._unready:
            output.payload.lapses.append(lapse_of(alarms.LEARNING, self.name, self._unready))
            self._unready = {}
        if self._learning:
            self._checkpoint = self._learning.checkpoint(clock.now_ns()) or self._checkpoint
        return output

    def process(self, blocks: list[TimedRows]) -> list[TimedRows]:
        if self._learning:
            for block in blocks:
                if not block.express:
                    self._unready |= self._learning.unready(block.rows)
                elif isinstance(express_stage := self.express_stage(), StatefulStage):
                    self._unready |= self._learning.unready_ahead(express_stage, block.rows)
        return super().process(blocks)

    def forget(self, patients: list[str], *, have_left: bool) -> None:
        super().forget(patients, have_left=have_left)
        if self._learning:
            self._learning.forget(patients, have_left=have_left)

    async def run_periodic_work(self) -> None:
        while self._learning and self._learning.file:
            await asyncio.sleep(_WRITE_S)
            if checkpoint := self._checkpoint:
                self._checkpoint = None
                await asyncio.to_thread(self._learning.write, checkpoint)

    async def close(self) -> None:
        await super().close()
        if self._learning:
            self._learning.close()
