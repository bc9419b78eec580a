"""Tells the user of a repair that changes what is read. The notes are warnings of one logger."""

import logging

NOTES = logging.getLogger("seizbed.notes")


def tell(recording: str, note: str) -> None:
    """Log a note about the named recording."""
    NOTES.warning("%s: %s", recording, note)


def listed(names: list[str], most: int = 6) -> str:
    """Join the first `most` names with commas, and count the rest: "C3, C4 and 2 more"."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
