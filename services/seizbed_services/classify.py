"""The classify service: windows' features in, decisions out, each with the id of its model."""

from seizbed.model_file import model_id
from seizbed_services.runtime.parcels import Parcel
from seizbed_services.runtime.service import StreamService


class Classify(StreamService):
    name = "classify"

    def set_up(self) -> None:
        self._ids = [model_id(model) for model in self.models.models]
        self.use(self.models.classify_stage, self.model.frontend.feature_count)

    def process(self, parcels: list[Parcel]) -> list[Parcel]:
        return [parcel._replace(models=self._ids_of(parcel)) for parcel in super().process(parcels)]

    def _ids_of(self, parcel: Parcel) -> list[str]:
        if len(self._ids) == 1:
            return self._ids
        return list(map(self._ids.__getitem__, self.models.which(parcel.rows.patients).tolist()))
