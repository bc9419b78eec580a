"""Each patient's live model, as a record's registry names it, for the classify service."""

import logging
import os
import threading
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from seizbed.detector.model import Model
from seizbed.detector.model_file import model_id
from seizbed.detector.rows import Rows, Stage
from seizbed.retraining.registry import MODELS_FOLDER, REGISTRY_FILE, load_version, model_path, registry_in

_log = logging.getLogger(__name__)
_POLL_S = 0.5
_REST = 100  # it rests this many times as long as a poll took, so a ward of thousands costs 1% of a core
_Stamp = tuple[int, int, int] | None  # it changes when a file does, and is None for a missing one


class _Live(NamedTuple):
    """A model in use: its id, and its stage."""

    id: str
    stage: Stage


class LiveModels:
    """Follows the registry from a thread of its own.

    A swap falls between two calls of `classify`, so every window is decided, and by one model.
    """

    def __init__(self, record: Path, base: Model, base_stage: Stage, *, poll_s: float = _POLL_S) -> None:
        self._folder, self._base_model = record / MODELS_FOLDER, base
        self._base = _Live(model_id(base), base_stage)
        self._live: dict[str, _Live] = {}  # by patient. Replaced whole, never changed
        # By the name of a patient's folder:
        self._patients: dict[str, str] = {}
        self._stamps: dict[str, _Stamp] = {}
        self._refused: dict[str, tuple[Path, _Stamp]] = {}  # a model file to try again if it changes
        self._closed = threading.Event()
        self._refresh()  # a restarted service must not begin on the base model
        self._thread = threading.Thread(target=self._follow, args=[poll_s], name="live-models", daemon=True)
        self._thread.start()

    def classify(self, windows: Rows) -> list[tuple[str, list[int] | None, Rows]]:
        """Return for each model its id, the positions of its rows (None: all), and their decisions."""
        live = self._live
        if not live or live.keys().isdisjoint(windows.patients):
            return [(self._base.id, None, self._base.stage(windows))]
        groups: dict[str, tuple[Stage, list[int]]] = {}
        for row, patient in enumerate(windows.patients):
            name, stage = live.get(patient, self._base)
            groups.setdefault(name, (stage, []))[1].append(row)
        if len(groups) == 1:
            return [(name, None, stage(windows))]
        return [(name, rows, stage(windows.pick(rows))) for name, (stage, rows) in groups.items()]

    def close(self) -> None:
        """Stop following the registry."""
        self._closed.set()
        self._thread.join()

    def _follow(self, poll_s: float) -> None:
        rest_s = 0.0
        while not self._closed.wait(max(poll_s, rest_s)):
            rest_s = _REST * self._refresh()

    def _refresh(self) -> float:
        """Load the models that have changed, and return the CPU seconds that finding them took."""
        started_s = time.thread_time()
        try:
            names = os.listdir(self._folder)  # noqa: PTH208 (paths are slow to make)
        except OSError:  # not there yet, or out of reach for now
            return 0
        stamps = {name: _stamp(f"{self._folder}/{name}/{REGISTRY_FILE}") for name in {*names, *self._stamps}}
        changed = {name for name, stamp in stamps.items() if stamp != self._stamps.get(name)}
        changed |= {name for name, (path, stamp) in self._refused.items() if _stamp(path) != stamp}
        self._stamps, spent_s = stamps, time.thread_time() - started_s
        for name in changed:
            if self._closed.is_set():
                break
            try:
                self._load_live_model(name)
            except Exception as error:  # a plugin's classifier can fail in any way
                _log.error("refused a retrained model, and kept the one in use: %s", error)
        return spent_s

    def _load_live_model(self, name: str) -> None:
        """Swap in the model that the registry in the folder `name` makes live, or else the base model."""
        folder, version = self._folder / name, None
        self._refused.pop(name, None)
        if self._stamps[name]:
            registry = registry_in(folder)
            self._patients[name], version = registry.patient, registry.live(self._base.id)
        patient = self._patients.get(name)
        if patient is None or self._live.get(patient, self._base).id == (version or self._base).id:
            return
        live = {other: model for other, model in self._live.items() if other != patient}
        if version:
            path = model_path(folder, version.id)
            self._refused[name] = (path, _stamp(path))  # until it has loaded, and passed a trial on zeros
            stage = load_version(folder, version, self._base_model).classify_stage()
            stage(Rows([""], [0], np.zeros((1, self._base_model.frontend.feature_count), np.float32)))
            del self._refused[name]
            live[patient] = _Live(version.id, stage)
        self._live = live
        _log.info("model %s is live for %r", (version or self._base).id, patient)


def _stamp(path: str | Path) -> _Stamp:
    try:
        status = os.stat(path)  # noqa: PTH116
    except OSError:
        return None
    return status.st_ino, status.st_ctime_ns, status.st_size
