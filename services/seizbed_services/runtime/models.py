"""Reads a ward's models from the messages of `LoadModels`."""

from collections.abc import Iterable

from seizbed.detector.model import Model
from seizbed.detector.model_file import model_from_bytes
from seizbed.detector.patient_models import PatientModels, check_alike, without_fit
from seizbed.errors import InputError
from seizbed_proto.v1.control_pb2 import PatientModel


class ModelReader:
    """Gathers models for one service. Only classify keeps their fitted classifiers."""

    def __init__(self, service: str) -> None:
        self._classifies = service == "classify"
        self._models: dict[str, Model] = {}
        self._owners: dict[str, int] = {}

    def add(self, sent: Iterable[PatientModel]) -> None:
        """Read more models. Raises InputError for one that is damaged."""
        for message in sent:
            source = f"model {len(self._models) + 1}"
            model = model_from_bytes(message.model, source=source)
            self._owners |= dict.fromkeys(message.patients, len(self._models))
            self._models[source] = model if self._classifies else without_fit(model)

    def models(self) -> PatientModels:
        """Return all the models, with their patients. Raises InputError if they do not go together."""
        if not self._models or (len(self._models) > 1 and not self._owners):
            raise InputError("give one model for everybody, or models that each name their patients.")
        check_alike(self._models)
        return PatientModels(list(self._models.values()), self._owners or None)
