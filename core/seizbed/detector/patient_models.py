"""The models of a ward, and stages that serve all of them in one batch."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seizbed.detector.model import Frontend, Model, preprocess_chain
from seizbed.detector.rows import CompositeStage, Rows, Stage
from seizbed.detector.stages.pem import PulseGate, joint_gate
from seizbed.eeg.channel_labels import find_rows
from seizbed.eeg.recording import Montage
from seizbed.errors import InputError


class PatientModels:
    """Models of one recipe, each with its own channels, levels, features and fit.

    A patient gets the decisions that their model alone would give.
    """

    def __init__(self, models: Sequence[Model], owners: Mapping[str, int] | None = None) -> None:
        """Take the models, and in `owners` the index of each patient's. With None, all share one model."""
        self.models, self.first, self._owners = models, models[0], owners
        self._frontends = [model.frontend for model in models]

    def served(self, montage: Montage | None = None) -> frozenset[str] | None:
        """Return the patients who have a model whose channels are in `montage`. None means everybody."""
        if self._owners is None:
            return None
        if not montage:
            return frozenset(self._owners)
        fits = [None not in find_rows(montage.channels, frontend.channels) for frontend in self._frontends]
        return frozenset(patient for patient, model in self._owners.items() if fits[model])

    def which(self, patients: list[str]) -> NDArray[np.intp]:
        """Return the index of each patient's model. The first model stands in for a patient who has none."""
        owners = self._owners or {}
        return np.array([owners.get(patient, 0) for patient in patients], np.intp)

    def picker(self, montage: Montage, *, source: str) -> Stage:
        """Return a stage from digital samples to each patient's own channels, in microvolts."""
        if self._owners is None:
            pick = self.first.frontend.picker(montage, source=source)
            return lambda chunks: chunks._replace(values=pick(chunks.values))
        self.first.frontend.check_rate(montage, source=source)
        found = [find_rows(montage.channels, frontend.channels) for frontend in self._frontends]
        table = np.array([[-1 if row is None else row for row in rows] for rows in found])
        gains, offsets = np.array(montage.gains_uv)[:, None], np.array(montage.offsets_uv)[:, None]

        def pick_own(chunks: Rows) -> Rows:
            rows = table[self.which(chunks.patients)]
            if rows.min() < 0:
                raise InputError(f"{source} lacks a channel that a patient's model needs.")
            samples_uv = chunks.values[np.arange(len(rows))[:, None], rows] * gains[rows]
            samples_uv += offsets[rows]
            return chunks._replace(values=samples_uv)

        return pick_own

    def preprocess_stage(self, *, compiled: bool = False) -> Stage:
        """Return a new stage that filters chunks. PEM uses the levels of each patient's own model."""
        first = self.first.frontend
        steps = first.preprocess_steps(compiled=compiled)
        for place, step in enumerate(first.preprocess):
            if isinstance(step, PulseGate) and len(self.models) > 1:
                gates: list[Any] = [frontend.preprocess[place] for frontend in self._frontends]
                steps[place] = joint_gate(gates, self.which)
        return preprocess_chain(steps)

    def feature_stage(self, *, compiled: bool = False) -> Stage:
        """Return a new stage from chunks to windows' features.

        Models that differ only in the features that they keep share a stage, which computes them all.
        """
        kept_differs = len({frontend.kept for frontend in self._frontends}) > 1
        settings = [frontend.feature_set.model_dump_json() for frontend in self._frontends]
        families = dict(zip(settings, self._frontends, strict=True))  # one front end for each feature set
        frontends = list(families.values())
        if kept_differs:
            frontends = [frontend.model_copy(update={"kept": None}) for frontend in frontends]
        stages = [frontend.feature_stage(compiled=compiled) for frontend in frontends]
        numbers = {key: number for number, key in enumerate(families)}
        stage = stages[0] if len(stages) == 1 else self._routed(stages, [numbers[key] for key in settings])
        return self._trimmed(stage) if kept_differs else stage

    def classify_stage(self) -> Stage:
        """Return a stage that scores each window with its patient's model."""
        if len(self.models) == 1:
            return self.first.classify_stage()
        score = self.first.description.classifier.joint_scorer([model.fitted for model in self.models])
        columns = np.stack([model.scaling["columns"] for model in self.models])
        means = np.stack([model.scaling["means"] for model in self.models])
        scales = np.stack([model.scaling["scales"] for model in self.models])

        def classify(windows: Rows) -> Rows:
            which = self.which(windows.patients)
            scaled = (np.take_along_axis(windows.values, columns[which], 1) - means[which]) / scales[which]
            return windows._replace(values=np.asarray(score(scaled, which), np.float32))

        return classify

    def _routed(self, stages: list[Stage], family_of_model: list[int]) -> Stage:
        """Return a stage that hands each patient to the one of `stages` that serves their model."""
        families = np.array(family_of_model)

        def route(chunks: Rows) -> Rows:
            family = families[self.which(chunks.patients)]
            parts = [
                stages[index](chunks.pick(np.flatnonzero(family == index))) for index in np.unique(family)
            ]
            return Rows(
                [patient for part in parts for patient in part.patients],
                [end for part in parts for end in part.end_samples],
                np.concatenate([part.values for part in parts]),
            )

        return CompositeStage(route, stages)

    def _trimmed(self, stage: Stage) -> Stage:
        """Return `stage`, with only the features that each patient's model keeps."""
        columns = np.array([_kept_columns(frontend) for frontend in self._frontends])

        def trim(chunks: Rows) -> Rows:
            windows = stage(chunks)
            kept = columns[self.which(windows.patients)]
            return windows._replace(values=np.take_along_axis(windows.values, kept, 1))

        return CompositeStage(trim, [stage])


def check_alike(models: Mapping[str, Model]) -> None:
    """Refuse models, given by their source, that one pipeline cannot serve together."""
    (first_source, first), *others = models.items()
    wanted = _shared_traits(first)
    for source, model in others:
        for trait, value in _shared_traits(model).items():
            if value != wanted[trait]:
                raise InputError(
                    f"{source} and {first_source} differ in their {trait}. "
                    "Train all of a ward's models as one detector, with the same options."
                )


def without_fit(model: Model) -> Model:
    """Return the model without the classifier's arrays.

    They are most of its memory, and only the service that classifies needs them.
    """
    return replace(model, fitted={})


def _shared_traits(model: Model) -> dict[str, Any]:
    frontend, description = model.frontend, model.description
    return {
        "detector": description.detector,
        "sampling rate": frontend.sampling_rate,
        "window": frontend.windowing,
        "number of channels": len(frontend.channels),
        "preprocessing": [step.model_dump(exclude={"lower_uv", "upper_uv"}) for step in frontend.preprocess],
        "feature set": (frontend.feature_set.kind, frontend.background),
        "number of features": (frontend.feature_count, len(model.scaling["columns"])),
        "classifier": description.classifier,
        "alarm rule": description.alarm,
    }


def _kept_columns(frontend: Frontend) -> NDArray[np.intp]:
    """Return where the front end's features lie in a window that has all those of its feature set."""
    count = len(frontend.feature_set.names)
    groups = len(frontend.channels) * frontend.windowing.segments * (2 if frontend.background else 1)
    return np.add.outer(np.arange(groups) * count, frontend.kept or range(count)).ravel()
