"""The classify service: windows' features in, decisions out, each with the id of its model."""

import asyncio
import logging
from typing import TYPE_CHECKING

import numpy as np

from seizbed.detector.model_file import model_id
from seizbed.errors import InputError
from seizbed_proto.blocks import FLOAT, TimedRows
from seizbed_services.runtime.service import StreamService

if TYPE_CHECKING:
    from seizbed_services.classify.live_models import LiveModels

_log = logging.getLogger(__name__)


class Classify(StreamService):
    def set_up(self) -> None:
        self._ids = [model_id(model) for model in self.models.models]
        self.use(self.models.classify_stage, self.model.frontend.feature_count)
        self._live: LiveModels | None = None
        if self.record and len(self._ids) == 1:
            from seizbed.retraining.registry import keep_base_model
            from seizbed_services.classify import live_models

            try:
                keep_base_model(self.record, self.model)
            except InputError as error:  # alert tells of the disk
                _log.error("%s", error)
            self._live = live_models.LiveModels(self.record, self.model, self.stage)

    def process(self, parcels: list[TimedRows]) -> list[TimedRows]:
        if self._live:
            return [self._by_live_models(parcel, self._live) for parcel in parcels]
        return [parcel._replace(models=self._ids_of(parcel)) for parcel in super().process(parcels)]

    async def close(self) -> None:
        await super().close()
        if self._live:
            await asyncio.to_thread(self._live.close)

    def _ids_of(self, parcel: TimedRows) -> list[str]:
        if len(self._ids) == 1:
            return self._ids
        return list(map(self._ids.__getitem__, self.models.which(parcel.rows.patients).tolist()))

    def _by_live_models(self, parcel: TimedRows, live: "LiveModels") -> TimedRows:
        scores, ids = np.empty(len(parcel.due_ns), FLOAT), np.empty(len(parcel.due_ns), object)
        groups = live.classify(parcel.rows)
        for model, rows, decisions in groups:
            scores[rows or slice(None)], ids[rows or slice(None)] = decisions.values, model
        models = ids.tolist() if len(groups) > 1 else [groups[0][0]]
        return parcel._replace(rows=parcel.rows._replace(values=scores), models=models)
