"""Turns a standard output that is closed, full or no longer read into one error that names the cause."""

import io
import sys
from typing import Any


class OutputError(Exception):
    """Standard output cannot be written. This is not an OSError, on which Typer and Rich exit silently."""


class _CheckedFile(io.FileIO):
    """A file whose first failed write raises OutputError, and whose later writes are dropped."""

    _has_failed = False

    def write(self, data: Any, /) -> int:
        if self._has_failed:  # Python flushes once more as it exits, and would report it again
            return len(data)
        try:
            return super().write(data)
        except OSError as error:
            self._has_failed = True
            cause = "its reader has closed the pipe" if isinstance(error, BrokenPipeError) else error.strerror
            raise OutputError(f"cannot write to standard output: {cause}.") from None


def check_standard_output() -> None:
    """From now on, a write to `sys.stdout` that fails raises OutputError."""
    stream = sys.stdout
    if stream is None:
        raise OutputError("standard output is closed. To discard it, redirect it to /dev/null.")
    if stream is sys.__stdout__ and isinstance(stream, io.TextIOWrapper):
        sys.stdout = io.TextIOWrapper(
            io.BufferedWriter(_CheckedFile(stream.fileno(), "w", closefd=False)),
            encoding=stream.encoding,
            errors="backslashreplace",  # a name that the locale cannot show must not lose a result
            line_buffering=bool(stream.line_buffering or stream.write_through),
        )
