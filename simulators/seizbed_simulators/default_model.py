"""The model for synthetic patients: trained on first use, then kept in the user's cache."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

import seizbed
from seizbed.errors import InputError
from seizbed.model import Model
from seizbed_simulators import neural_mass, synthetic

_PATIENTS = 16
_DURATION_S = 40


def default_model(detector: str) -> Model:
    path = _cache_folder() / f"{detector}-{_code_digest()}.model"
    with suppress(InputError):
        return seizbed.load_model(path)
    recordings = synthetic.synthetic_recordings(_PATIENTS, duration_s=_DURATION_S, seed=0, training=True)
    model = seizbed.train(detector, recordings)
    with suppress(InputError):  # a read-only home only costs the training again
        seizbed.save_model(model, path)
    return model


def _cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "seizbed"


def _code_digest() -> str:
    """Changes with any code that shapes the model, so that a stale one is never loaded."""
    library = sorted(Path(seizbed.__file__).parent.rglob("*.py"))
    sources = [*library, *map(Path, (__file__, synthetic.__file__, neural_mass.__file__))]
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:16]
