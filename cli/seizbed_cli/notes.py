"""Prints the library's notes, such as repairs to a recording, without repeating one for every file."""

import logging
import re
from collections import defaultdict

from seizbed.notes import NOTES
from seizbed_cli.terminal import note

_MOST_ALIKE = 3


class _Notes(logging.Handler):
    """Prints each note once, and only the first few that differ in no more than their file and numbers."""

    def __init__(self) -> None:
        super().__init__()
        self._printed: defaultdict[str, set[str]] = defaultdict(set)

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        # A note's last argument is its text without the file's name.
        sentence = str(record.args[-1]) if isinstance(record.args, tuple) else message
        alike = self._printed[re.sub(r"[0-9][0-9.,]*", "", sentence)]
        if message in alike or len(alike) > _MOST_ALIKE:
            return
        alike.add(message)
        more = "There are more notes like that one. See: seizbed inspect PATH"
        note(f"Note: {message if len(alike) <= _MOST_ALIKE else more}")


def show_on_standard_error() -> None:
    """Print the library's notes on standard error from now on."""
    NOTES.handlers, NOTES.propagate = [_Notes()], False
