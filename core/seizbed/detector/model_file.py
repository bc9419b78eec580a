"""Model files: a zip of `model.json` and one `.npy` file an array. Never a pickle."""

import hashlib
import io
import json
import os
import zipfile
import zlib
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from seizbed.detector.model import Description, Model
from seizbed.detector.rows import Rows
from seizbed.errors import InputError, newer_format
from seizbed.files import read_bytes, write_whole

FORMAT = 1
_DESCRIPTION = "model.json"
_FITTED = "classifier/"
_MAX_UNPACKED_BYTES = 48 * 2**20  # a model travels to the services in one gRPC message
_DAMAGE = (zipfile.BadZipFile, zlib.error, ValueError, LookupError, TypeError, EOFError, RuntimeError)


def save_model(model: Model, path: str | os.PathLike[str]) -> None:
    """Write a model to a file, whole or not at all. Equal models give equal files.

    Args:
        model: A model from `train` or `load_model`.
        path: The file to write. One that exists is replaced, and missing folders are made.

    Raises:
        InputError: The file cannot be written, or the model could not be loaded from it again.
    """
    content = model_to_bytes(model)
    model_from_bytes(content, source="the trained model")  # never write what could not be loaded
    write_whole({Path(path): content})


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model that `save_model` or `seizbed train` wrote. Nothing in the file is unpickled.

    Args:
        path: The model file.

    Returns:
        The model, which has been tried out on one window.

    Raises:
        InputError: The file is unreadable, damaged or of a newer format, or needs a plugin that is not
            installed.
    """
    return model_from_bytes(read_bytes(Path(path)), source=str(path))


def model_to_bytes(model: Model) -> bytes:
    """Return the content of the model's file. Equal models give equal bytes."""
    description = {"format": FORMAT, **model.description.model_dump(mode="json")}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_DESCRIPTION), json.dumps(description, indent=2))
        arrays = {**model.scaling, **{_FITTED + name: array for name, array in model.fitted.items()}}
        for name, array in sorted(arrays.items()):
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.save(member, array, allow_pickle=False)
    return content.getvalue()


def model_id(model: Model) -> str:
    """Return the first 12 hex digits of the SHA-256 of the model's file."""
    return hashlib.sha256(model_to_bytes(model)).hexdigest()[:12]


def model_from_bytes(content: bytes, *, source: str) -> Model:
    """Return the model that a file's content holds. An InputError names the file as `source`."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            model = _unpack(archive, source)
        _try_out(model)
    except InputError:
        raise
    except (*_DAMAGE, MemoryError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"{source} is not a Seizbed model, or is damaged ({cause}). Make one with: seizbed train"
        ) from None
    return model


def _unpack(archive: zipfile.ZipFile, source: str) -> Model:
    if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
        raise ValueError(f"it unpacks to more than {_MAX_UNPACKED_BYTES // 2**20} MB")
    description = dict(json.loads(archive.read(_DESCRIPTION)))
    version = description.pop("format")
    if version > FORMAT:
        raise InputError(newer_format(source, version, FORMAT, noun="model format"))
    arrays = {
        name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
        for name in archive.namelist()
        if name.endswith(".npy")
    }
    scaling = {name: arrays[name] for name in ("columns", "means", "scales")}
    fitted = {name.removeprefix(_FITTED): array for name, array in arrays.items() if name.startswith(_FITTED)}
    try:
        return Model(Description.model_validate(description), scaling, fitted)
    except ValidationError as error:
        problem = error.errors()[0]
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, InputError):  # a plugin is missing
        raise InputError(f"{source}: {cause}")
    raise ValueError(f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}")


def _try_out(model: Model) -> None:
    """Fail now, rather than in a service, if the arrays do not fit together."""
    if not all(np.isfinite(array).all() for array in (*model.scaling.values(), *model.fitted.values())):
        raise ValueError("an array is not finite")
    if not (model.scaling["scales"] > 0).all():
        raise ValueError("a scale is not positive")
    model.frontend.check()
    model.classify_stage()(Rows([""], [0], np.zeros((1, model.frontend.feature_count), np.float32)))
