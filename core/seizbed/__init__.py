"""Seizure detectors as streaming stages. The names in `__all__` are the public Python API."""

from importlib.metadata import version

from seizbed import old_names
from seizbed.detector.model_file import load_model, save_model
from seizbed.detector.offline import detect
from seizbed.detector.plugins import Classifier, FeatureSet
from seizbed.errors import InputError
from seizbed.evaluation.cross_validation import evaluate
from seizbed.reading.open import read_recording
from seizbed.training.fitting import train

__all__ = [
    "Classifier",
    "FeatureSet",
    "InputError",
    "detect",
    "evaluate",
    "load_model",
    "read_recording",
    "save_model",
    "train",
]
__version__ = version("seizbed")

old_names.install()
old_names.keep_in(__name__)
