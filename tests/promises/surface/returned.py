"""The attributes of the objects that the library's documented functions return, followed to their ends."""

from collections.abc import Mapping

import numpy as np

import seizbed
from promises.stored.reading import SIGNAL
from promises.surface.library import is_ours, members

# In this order, as a bool is an int.
_KINDS = {
    "bool": bool | np.bool_,
    "number": int | float | np.number,
    "text": str,
    "array": np.ndarray,
    "list": list,
    "tuple": tuple,
    "range": range,
    "mapping": Mapping,
}


def returned_objects(files):
    """Call each function on a release's files."""
    recording, model = (
        seizbed.read_recording(files / SIGNAL),
        seizbed.load_model(files / "models/kriging.model"),
    )
    return {
        "read_recording()": recording,
        "load_model()": model,
        "train()": seizbed.train("rseiz2", [recording]),
        "detect()": seizbed.detect(model, recording, variances=True),
        "evaluate()": seizbed.evaluate("rseiz2", [files / "training"]),
    }


def describe(objects):
    return [fact for subject, value in objects.items() for fact in _value(value, subject)]


def _value(value, subject):
    yield subject
    if kind := next((name for name, types in _KINDS.items() if isinstance(value, types)), None):
        yield f"{subject}: is {kind}"
    if is_ours(type(value)):
        for name in members(type(value)):
            if hasattr(value, name):
                yield from _value(getattr(value, name), f"{subject}.{name}")
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from _value(item, f"{subject}[{key!r}]")
    elif isinstance(value, list | tuple) and value:
        yield from _value(value[0], f"{subject}[]")
