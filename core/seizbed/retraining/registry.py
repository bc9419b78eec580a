"""A record's models: the base model, and each patient's versions. The classify service reads this too."""

import fcntl
import hashlib
import json
import shlex
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from pydantic import BaseModel, Field

from seizbed import clock
from seizbed.detector.model import Model
from seizbed.detector.model_file import model_from_bytes, model_id, model_to_bytes
from seizbed.errors import InputError, newer_format
from seizbed.files import as_input_error, read_bytes, write_whole
from seizbed.record.folder import patient_folder, patient_of, run_folders
from seizbed.retraining.periods import Period

FORMAT = 1
MODELS_FOLDER, REGISTRY_FILE = "models", "registry.json"
BASE = "base"
_BASE_FOLDER = "@base"  # percent-encoding never gives an @, so this is no patient's
_CURRENT = "current"


class Version(BaseModel):
    """One retrained model that has been live for a patient. Times are Unix nanoseconds."""

    id: str = Field(pattern="^[0-9a-f]{12}$")
    base: str  # the id of the base model whose front end it was fitted on
    promoted_ns: int
    rolled_back_ns: int | None = None
    # What it learnt from:
    training: list[Period]
    seizures: list[Period]
    false_alarms: list[Period]


class Registry(BaseModel):
    """One patient's versions, as `registry.json` holds them."""

    format: int = FORMAT
    patient: str
    versions: list[Version] = []  # oldest first

    def standing(self, base_id: str) -> list[Version]:
        """Return the versions of this base model that are not rolled back, oldest first."""
        of_base = (version for version in self.versions if version.base == base_id)
        return [version for version in of_base if version.rolled_back_ns is None]

    def live(self, base_id: str) -> Version | None:
        """Return the version that is in use, or None if the base model is."""
        return next(reversed(self.standing(base_id)), None)


def keep_base_model(record: Path, model: Model) -> None:
    """Save the model as the record's base.

    It is saved under its id too, as alarms go on naming it after another has taken its place.
    """
    content = model_to_bytes(model)
    paths = [model_path(record / MODELS_FOLDER / _BASE_FOLDER, name) for name in (model_id(model), _CURRENT)]
    write_whole({path: content for path in paths if not path.is_file() or read_bytes(path) != content})


def base_model(record: Path) -> Model:
    """Return the record's current base model. Raise InputError if it has none."""
    path = model_path(record / MODELS_FOLDER / _BASE_FOLDER, _CURRENT)
    if not path.is_file():
        remedy = "Give the folder that a run wrote with --record."
        bases = [base for run in run_folders(record) for base in run.glob(str(path.relative_to(record)))]
        if bases:
            newest = max(bases, key=lambda base: base.stat().st_mtime_ns).parents[2]
            remedy = f"Each run in it has its own. For the newest: seizbed retrain {shlex.quote(str(newest))}"
        raise InputError(f"{record} holds no base model. {remedy}")
    return model_from_bytes(read_bytes(path), source=str(path))


def models_folder(record: Path, patient: str) -> Path:
    """Return the folder of a patient's versions, registry and log of attempts."""
    return patient_folder(record / MODELS_FOLDER, patient)


def model_path(folder: Path, name: str) -> Path:
    """Return the file of the model with this id or name."""
    return folder / f"{name}.model"


def registries(record: Path) -> tuple[list[Registry], dict[Path, str]]:
    """Return the registries that can be read, and for the folder of each other one, why it cannot."""
    found, unread = [], {}
    for path in sorted((record / MODELS_FOLDER).glob(f"*/{REGISTRY_FILE}")):
        try:
            found.append(registry_in(path.parent))
        except InputError as error:
            unread[path.parent] = str(error)
    return found, unread


def read_registry(record: Path, patient: str) -> Registry:
    """Return the patient's registry, which is empty if they were never retrained."""
    folder = models_folder(record, patient)
    return registry_in(folder) if (folder / REGISTRY_FILE).exists() else Registry(patient=patient)


def registry_in(folder: Path) -> Registry:
    """Read the registry in a patient's folder. Raise InputError if it is damaged, newer or another's."""
    path = folder / REGISTRY_FILE
    content = read_bytes(path)
    remedy = "Restore it, or remove it to go back to the base model."
    try:
        values = json.loads(content)
        registry = None if values["format"] > FORMAT else Registry.model_validate(values)
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged. {remedy}") from None
    if registry is None:
        raise InputError(newer_format(path, values["format"], FORMAT))
    if patient_folder(folder.parent, registry.patient) != folder:
        raise InputError(f'{path} is of another patient, "{registry.patient}". {remedy}')
    return registry


def load_version(folder: Path, version: Version, base: Model) -> Model:
    """Load a version's model.

    Its front end and alarm rule must be those of `base`, since only the classify service swaps models.
    """
    path = model_path(folder, version.id)
    content = read_bytes(path)
    command = ["seizbed", "retrain", str(folder.parent.parent), "--rollback", "--patient"]
    remedy = f"Restore it, or roll it back with: {shlex.join([*command, patient_of(folder) or 'NAME'])}"
    if not hashlib.sha256(content).hexdigest().startswith(version.id):
        raise InputError(f"{path} is damaged: it does not match its id. {remedy}")
    model = model_from_bytes(content, source=str(path))
    if (model.frontend, model.description.alarm) != (base.frontend, base.description.alarm):
        raise InputError(f"{path} has another front end or alarm rule than the base model. {remedy}")
    return model


def promote(record: Path, judged: Registry, version: Version, model: Model) -> bool:
    """Make the version live, unless the registry has changed since it was `judged`.

    Return whether it was made live.
    """
    folder = models_folder(record, judged.patient)
    with _locked(folder):
        if read_registry(record, judged.patient) != judged:
            return False
        write_whole({model_path(folder, version.id): model_to_bytes(model)})
        _write(folder, Registry(patient=judged.patient, versions=[*judged.versions, version]))
    return True


def roll_back(record: Path, patient: str, to: str | None = None) -> tuple[list[str], str]:
    """Go back by one version, or `to` an id or BASE.

    Return the ids withdrawn, and the one that is now live.
    """
    base, folder = base_model(record), models_folder(record, patient)
    base_id = model_id(base)
    history = f"seizbed retrain {shlex.quote(str(record))} --history"
    nothing = InputError(f'"{patient}" has no retrained model to roll back. See: {history}')
    if not folder.is_dir():
        raise nothing
    with _locked(folder):
        registry = read_registry(record, patient)
        standing = registry.standing(base_id)
        if not standing:
            raise nothing
        earlier = [base_id, *(version.id for version in standing[:-1])]
        target = earlier[-1] if to is None else {BASE: base_id}.get(to, to)
        if target not in earlier:
            choices = ", ".join([BASE, *earlier[1:]])
            raise InputError(f'"{to}" is no earlier model of "{patient}". Choose from: {choices}.')
        kept = earlier.index(target)  # how many versions stay. With 0, the base model is live again
        try:
            if kept:
                load_version(folder, standing[kept - 1], base)
        except InputError as error:
            raise InputError(
                f"cannot go back to {target}; name an earlier model with --to. {error}"
            ) from None
        for version in standing[kept:]:
            version.rolled_back_ns = clock.wall_ns()
        _write(folder, registry)
    return [version.id for version in standing[kept:]], target


def _write(folder: Path, registry: Registry) -> None:
    write_whole({folder / REGISTRY_FILE: registry.model_dump_json().encode()})


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Lock the folder against other writers. Readers need no lock, as files are replaced whole."""
    with ExitStack() as stack:
        with as_input_error("write", folder, "Make room, or allow writing."):
            folder.mkdir(parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context((folder / ".lock").open("ab")), fcntl.LOCK_EX)
        yield
