"""Seizure detectors as streaming stages. The names in `__all__` are the public Python API."""

from importlib.metadata import version

from seizbed.detection import detect
from seizbed.errors import InputError
from seizbed.evaluation import evaluate
from seizbed.model_file import load_model, save_model
from seizbed.parts import Classifier, FeatureSet
from seizbed.reading.opening import read_recording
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
