"""Keeps each finished step of a long command on disk, so that an interrupted one resumes."""

import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from seizbed.errors import InputError
from seizbed.files import read_bytes, write_whole

FILE = "progress.jsonl"
_FORMAT = 1
M = TypeVar("M", bound=BaseModel)


class Journal:
    """A file of finished steps. It has one line of JSON for the inputs, then one for each step."""

    def __init__(self, folder: Path, inputs: dict[str, Any]) -> None:
        """Read the folder's journal, if it has one. Raise InputError if that had other `inputs`."""
        self._path = folder / FILE
        digests = {name: _digest(value) for name, value in inputs.items()}
        self._head = _line({"format": _FORMAT, "inputs": digests})
        self._steps: dict[str, Any] = {}
        if self._path.exists():
            self._read(digests)

    def __len__(self) -> int:
        return len(self._steps)

    def __contains__(self, name: str) -> bool:
        return name in self._steps

    def step(self, name: str, kind: type[M], produce: Callable[[], M]) -> M:
        """Return the result of the step of this name. Unless it is on disk, produce it and store it."""
        if name not in self._steps:
            self._steps[name] = produce().model_dump(mode="json")
            self._append(_line({"step": name, "result": self._steps[name]}))
        return kind.model_validate(self._steps[name])

    def discard(self) -> None:
        """Delete the file, once the command has finished."""
        self._path.unlink(missing_ok=True)

    def _read(self, digests: dict[str, str]) -> None:
        remedy = f"Choose another --out, or delete {self._path} to start afresh."
        *lines, torn = read_bytes(self._path).split(b"\n")
        try:
            head, *steps = map(json.loads, lines)
            earlier = head["inputs"] if head["format"] == _FORMAT else {}
            changed = [name for name, digest in digests.items() if earlier.get(name) != digest]
            self._steps = {step["step"]: step["result"] for step in steps}
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{self._path} is damaged. {remedy}") from None
        if changed:
            raise InputError(
                f"{self._path.parent} holds unfinished work, which differs in its {', '.join(changed)}. "
                f"Give the same to resume it. {remedy}"
            )
        if torn:  # by a crash in mid-write
            write_whole({self._path: b"\n".join([*lines, b""])})

    def _append(self, line: bytes) -> None:
        if not self._path.exists():
            write_whole({self._path: self._head})
        try:
            with self._path.open("ab") as file:
                file.write(line)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(
                f"cannot write {self._path}: {error.strerror}. Make room, then resume."
            ) from None


def _line(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode() + b"\n"


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]
