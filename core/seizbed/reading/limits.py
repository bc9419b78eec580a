"""How large a recording may be. Each limit is checked before the work that it bounds."""

from collections.abc import Sequence
from pathlib import Path

from seizbed.errors import InputError
from seizbed.reading.source import Channel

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
    """Raise InputError if `found` is over `limit`. `what` names their unit."""
    if found > limit:
        raise InputError(
            f"{path} is past the limit of {limit:,.0f} {what}: found {round(found, 2):,}. {remedy}"
        )


def check_channel_count(path: Path, count: int) -> None:
    """Raise InputError if the file has too many channels."""
    check(path, "channels", count, MAX_CHANNELS, "Export fewer channels.")


def check_channels(path: Path, channels: Sequence[Channel], *, gaps_s: float = 0) -> None:
    """Raise InputError if there are too many channels, or one is too fast or, with the gaps, too long."""
    check_channel_count(path, len(channels))
    for channel in channels:
        check(path, "Hz", channel.sampling_rate, MAX_RATE_HZ, "Export it at a lower rate.")
        duration_s = channel.length / channel.sampling_rate + gaps_s
        check(path, "days", duration_s / 86_400, MAX_DAYS, "Export it in parts.")
