"""The classify service: windows' features in, decisions out, each with the id of its model."""

import asyncio
import logging
from typing import TYPE_CHECKING

import numpy as np

from seizbed.detector.model_file import model_id
from seizbed.errors import InputError
from seizbed_proto.blocks import FLOAT, TimedRows
from seizbed_services.runtime.intake import Intake
from seizbed_services.runtime.stream_service import DetectorService

if TYPE_CHECKING:
    from seizbed_services.classify.live_models import LiveModels

_log = logging.getLogger(__name__)


class Classify(DetectorService):
    """Scores each window, by its patient's retrained model if the record has one that is live."""

    def set_up(self) -> None:
        self._ids = [model_id(model) for model in self.models.models]
        row_shape = (self.model.frontend.feature_count,)
        self.intake = Intake(self.meters, self.models, row_shape, self.mode.shed_after_s)
        self.serve_stage(self.models.classify_stage, row_shape)
        record = self.local_config.record_of(self.assignment.run_id)
        self._live: LiveModels | None = None
        if record and len(self._ids) == 1:
            from seizbed.retraining.registry import keep_base_model
            from seizbed_services.classify import live_models

            try:
                keep_base_model(record, self.model)
            except InputError as error:  # the alert service raises the technical alarm for a bad disk
                _log.error("%s", error)
            self._live = live_models.LiveModels(record, self.model, self.stage)

    def process(self, blocks: list[TimedRows]) -> list[TimedRows]:
        if self._live:
            return [self._by_live_models(block, self._live) for block in blocks]
        return [block.with_models(self._ids_of(block)) for block in super().process(blocks)]

    async def close(self) -> None:
        await super().close()
        if self._live:
            await asyncio.to_thread(self._live.close)

    def _ids_of(self, block: TimedRows) -> list[str]:
        if len(self._ids) == 1:
            return self._ids
        return list(map(self._ids.__getitem__, self.models.which(block.rows.patients).tolist()))

    def _by_live_models(self, block: TimedRows, live: "LiveModels") -> TimedRows:
        scores, ids = np.empty(len(block.due_ns), FLOAT), np.empty(len(block.due_ns), object)
        groups = live.classify(block.rows)
        for model, rows, decisions in groups:
            where = rows or slice(None)
            scores[where], ids[where] = decisions.values, model
        models = ids.tolist() if len(groups) > 1 else [groups[0][0]]
        return block._replace(rows=block.rows._replace(values=scores), models=models)
