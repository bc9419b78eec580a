"""Writes Unix nanoseconds as the receivers read them."""

from datetime import UTC, datetime, timedelta

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def iso_time(unix_ns: int, timespec: str = "milliseconds") -> str:
    """Return a time in ISO 8601, in UTC and with a Z."""
    moment = _EPOCH + timedelta(microseconds=unix_ns // 1_000)
    return moment.isoformat(timespec=timespec).replace("+00:00", "Z")
