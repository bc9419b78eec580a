"""The error for input that the user can mend, and the wording it shares."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The error for a file, name or setting that the user can correct.

    The message names the cause and the remedy.
    """


def unknown_name(kind: str, name: str, known: Iterable[str]) -> str:
    """Return the message that `name` is no known `kind`.

    It suggests the nearest name, or else lists them all.
    """
    choices = list(known)
    nearest = get_close_matches(name.lower(), choices, n=1)
    hint = f'Did you mean "{nearest[0]}"?' if nearest else f"Choose from: {', '.join(choices)}."
    return f'unknown {kind} "{name}". {hint}'


def newer_format(source: object, found: object, known: int, *, noun: str = "format") -> str:
    """Return the message that `source` has the format version `found`, which is later than `known`."""
    return f"{source} has {noun} {found}; this Seizbed reads {known}. Upgrade Seizbed."
