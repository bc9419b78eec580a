"""Keeps the import paths of release 0.1.0 working, though the modules have moved.

An old path gives the very module that the new path gives, so classes and pickles are the same under both.
New code uses the new paths.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import CodeType, ModuleType
from typing import Any

# Each old path, with its new one. A package's entry covers the modules in it.
MOVED = {
    "seizbed.adapting": "seizbed.eeg.adapt",
    "seizbed.alarm_store": "seizbed.record.alarm_store",
    "seizbed.archive": "seizbed.record.archive",
    "seizbed.bonn": "seizbed.reading.bonn",
    "seizbed.caregivers": "seizbed.scenario.caregivers",
    "seizbed.classifiers": "seizbed.detector.classifiers",
    "seizbed.derivation": "seizbed.eeg.derivation",
    "seizbed.detection": "seizbed.detector.offline",
    "seizbed.edf": "seizbed.reading.edf.header",
    "seizbed.evaluation": "seizbed.evaluation.cross_validation",
    "seizbed.events": "seizbed.reading.marks.events",
    "seizbed.faults": "seizbed.scenario.faults",
    "seizbed.feature_sets": "seizbed.detector.feature_sets",
    "seizbed.folders": "seizbed.reading.discovery",
    "seizbed.hardware": "seizbed.topology.shorthand",
    "seizbed.inspection": "seizbed.reading.inspection",
    "seizbed.intervals": "seizbed.evaluation.intervals",
    "seizbed.kernels": "seizbed.detector.kernels",
    "seizbed.labels": "seizbed.eeg.channel_labels",
    "seizbed.links": "seizbed.topology.links",
    "seizbed.load_settings": "seizbed.scenario.load",
    "seizbed.model": "seizbed.detector.model",
    "seizbed.model_file": "seizbed.detector.model_file",
    "seizbed.narrowing": "seizbed.eeg.to_int16",
    "seizbed.nodes": "seizbed.topology.nodes",
    "seizbed.output_settings": "seizbed.scenario.outputs",
    "seizbed.parts": "seizbed.detector.plugins",
    "seizbed.patient_models": "seizbed.detector.patient_models",
    "seizbed.placement": "seizbed.topology.placement",
    "seizbed.presets": "seizbed.topology.presets",
    "seizbed.reading.edf_annotations": "seizbed.reading.edf.annotations",
    "seizbed.reading.edf_source": "seizbed.reading.edf.source",
    "seizbed.reading.marks": "seizbed.reading.marks.find",
    "seizbed.reading.marks_spans": "seizbed.reading.marks.spans",
    "seizbed.reading.marks_table": "seizbed.reading.marks.events_table",
    "seizbed.reading.marks_words": "seizbed.reading.marks.vocabulary",
    "seizbed.reading.opening": "seizbed.reading.open",
    "seizbed.reading.summary": "seizbed.reading.marks.chbmit_summary",
    "seizbed.reading.table": "seizbed.reading.table.cells",
    "seizbed.reading.table_facts": "seizbed.reading.table.metadata",
    "seizbed.reading.table_header": "seizbed.reading.table.header",
    "seizbed.reading.table_numbers": "seizbed.reading.table.numbers",
    "seizbed.reading.table_samples": "seizbed.reading.table.samples",
    "seizbed.reading.table_scan": "seizbed.reading.table.scan",
    "seizbed.reading.table_source": "seizbed.reading.table.source",
    "seizbed.reading.table_times": "seizbed.reading.table.times",
    "seizbed.reading.text_pieces": "seizbed.reading.table.chunked_text",
    "seizbed.recipes": "seizbed.detector.recipes",
    "seizbed.record_folder": "seizbed.record.folder",
    "seizbed.recording": "seizbed.eeg.recording",
    "seizbed.resampling": "seizbed.eeg.resampling",
    "seizbed.scenario": "seizbed.scenario.settings",
    "seizbed.scenario_file": "seizbed.scenario.loader.file",
    "seizbed.scenario_mistakes": "seizbed.scenario.loader.errors",
    "seizbed.scenario_schema": "seizbed.scenario.loader.schema",
    "seizbed.scenario_text": "seizbed.scenario.loader.cleanup",
    "seizbed.scenario_values": "seizbed.scenario.loader.values",
    "seizbed.scenario_yaml": "seizbed.scenario.loader.yaml_tree",
    "seizbed.scoring": "seizbed.evaluation.scoring",
    "seizbed.selection": "seizbed.training.selection",
    "seizbed.stages": "seizbed.detector.stages",
    "seizbed.stages.rows": "seizbed.detector.rows",
    "seizbed.summary": "seizbed.evaluation.results",
    "seizbed.sweep_settings": "seizbed.scenario.sweep",
    "seizbed.training.alike": "seizbed.training.harmonise",
    "seizbed_benchmarks.link_peer": "seizbed_benchmarks.selfcheck.real_tcp",
    "seizbed_benchmarks.retraining_gain": "seizbed_benchmarks.selfcheck.retraining_gain",
}


def install() -> None:
    """Make the old paths importable. Importing `seizbed` calls this."""
    # It goes first, or Python would load a second copy of each module in a moved package.
    sys.meta_path.insert(0, _OldPathFinder())


def keep_in(current: str, old_path: str | None = None) -> None:
    """Give the package `current` a `__getattr__` that finds the attributes which it used to have.

    Those are its moved modules or, if a module of that name has become this package, the module's names.
    `old_path` is the package's former path, if it has moved itself.
    """
    package = old_path or current
    became_package = MOVED.get(package, "").startswith(f"{package}.")

    def find(name: str) -> Any:
        if f"{package}.{name}" in MOVED:
            return import_module(f"{package}.{name}")
        if became_package and name == "__all__":  # for `import *`
            return [public for public in vars(import_module(MOVED[package])) if not public.startswith("_")]
        if became_package and not name.startswith("__") and not find_spec(f"{package}.{name}"):
            return getattr(import_module(MOVED[package]), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    vars(sys.modules[current])["__getattr__"] = find


def _new_path(path: str) -> str | None:
    package, _, module = path.rpartition(".")
    if path in MOVED:
        # If a module has become a package of the same name, `keep_in` serves its names.
        return None if MOVED[path].startswith(f"{path}.") else MOVED[path]
    if package in MOVED and (new_package := _new_path(package)):
        return f"{new_package}.{module}"
    return None


class _OldPathFinder:
    """Answers Python's import system when it asks for an old path."""

    def find_spec(self, path: str, *_: object) -> ModuleSpec | None:
        """Describe the moved module under its old path, or return None for any other path."""
        new_path = _new_path(path)
        if not new_path or not (new_spec := find_spec(new_path)):
            return None
        loader: Any = _AliasLoader(new_spec)
        spec = ModuleSpec(path, loader, origin=new_spec.origin)
        spec.submodule_search_locations = new_spec.submodule_search_locations
        return spec


class _AliasLoader:
    """Loads a module by its new path, and registers it under the old one too."""

    def __init__(self, new_spec: ModuleSpec) -> None:
        self._new_spec = new_spec

    def create_module(self, _spec: ModuleSpec) -> None:
        """Let Python make an empty module, which `exec_module` replaces."""

    def exec_module(self, placeholder: ModuleType) -> None:
        """Put the real module in place of the empty one."""
        sys.modules[placeholder.__name__] = import_module(self._new_spec.name)

    def get_code(self, _path: str) -> CodeType:
        """Return the module's code, which is what `python -m` runs."""
        loader: Any = self._new_spec.loader
        code: CodeType = loader.get_code(self._new_spec.name)
        return code
