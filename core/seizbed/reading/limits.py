"""How large a recording may be. Each limit is checked before the work that it bounds."""

from pathlib import Path

from seizbed.errors import InputError

MAX_FILE_BYTES = 256 * 2**30
MAX_MEMORY_BYTES = 4 * 2**30  # of a recording that is read whole
MAX_CHANNELS = 1_024
MAX_RATE_HZ = 100_000
MAX_DAYS = 60  # gaps included
MAX_RECORDS = 10_000_000  # data records of a file with annotations, each of which is visited
MAX_ANNOTATIONS = 100_000
MAX_ANNOTATION_BYTES = 16 * 2**20  # of their text, and of the room for them in one data record
MAX_GAPS = 10_000


def check(path: Path | str, what: str, found: float, limit: float, remedy: str) -> None:
    if not found <= limit:
        raise InputError(f"{path} is past the limit of {limit:,.0f} {what}: it has {found:,.12g}. {remedy}")


def check_channels(path: Path, count: int) -> None:
    check(path, "channels", count, MAX_CHANNELS, "Export fewer channels.")


def check_duration(path: Path, duration_s: float) -> None:
    check(path, "days", duration_s / 86_400, MAX_DAYS, "Export it in parts.")
