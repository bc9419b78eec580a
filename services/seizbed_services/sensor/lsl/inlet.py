"""Finds an LSL stream and pulls its samples. Every call blocks, for a few seconds at most."""

import logging
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed import clock
from seizbed.errors import InputError
from seizbed.reading.limits import MAX_CHANNELS, MAX_RATE_HZ

_log = logging.getLogger(__name__)
BUFFER_S = 60
_SEARCH_S, _ANSWER_S, _PULL_S = 1.0, 5.0, 0.5


class StreamLostError(Exception):
    """The stream's outlet has gone, or does not answer."""


class Description(NamedTuple):
    """What a stream says of itself."""

    name: str
    sampling_rate: float
    labels: tuple[str, ...]  # as written; empty where there is none
    units: tuple[str, ...]


class Pulled(NamedTuple):
    """The samples of one pull, with their timestamps."""

    values: NDArray[np.float64]  # (channels, samples)
    stamps_s: NDArray[np.float64]  # on the outlet's clock
    offset_ns: int  # from that clock to ours


def load_pylsl() -> Any:
    """Import pylsl. Raises InputError if it or liblsl is missing."""
    try:
        return import_module("pylsl")
    except ImportError:
        raise InputError(
            "live EEG needs the extra seizbed[lsl]. In the checkout: pip install '.[lsl]'"
        ) from None
    except (RuntimeError, OSError):
        raise InputError("pylsl cannot load liblsl. Install liblsl: see docs/guides/live.md.") from None


class Finder:
    """Looks for one stream, and logs which others are in reach while it waits."""

    def __init__(self, name: str) -> None:
        self._name, self._lsl = name, load_pylsl()
        self._seen: list[str] | None = None

    def look(self) -> Any:
        """Return the stream with this name or source id, or None if it is not there."""
        streams = self._lsl.resolve_streams(_SEARCH_S)
        found = [stream for stream in streams if self._name in (stream.name(), stream.source_id())]
        if len(found) > 1:
            sources = " and ".join(f"{stream.source_id()!r} on {stream.hostname()!r}" for stream in found)
            raise InputError(
                f'{len(found)} LSL streams answer to "{self._name}": {sources}. '
                "Give --lsl the source id of one."
            )
        seen = None if found else sorted(repr(stream.name()) for stream in streams)
        if seen not in (None, self._seen):
            _log.info(
                'waiting for the LSL stream "%s". In reach: %s', self._name, ", ".join(seen or ["none"])
            )
        self._seen = seen
        return found[0] if found else None


class Inlet:
    """An open connection to one stream of EEG."""

    def __init__(self, stream: Any) -> None:
        self._lsl, self.uid = load_pylsl(), stream.uid()
        name, rate, count = stream.name(), stream.nominal_srate(), stream.channel_count()
        if stream.channel_format() == self._lsl.cf_string or not 0 < rate <= MAX_RATE_HZ:
            raise InputError(
                f'the LSL stream "{name}" has text or no steady rate. Give --lsl the EEG stream.'
            )
        if not 0 < count <= MAX_CHANNELS:
            raise InputError(f'the LSL stream "{name}" has {count:,} channels. Send 1 to {MAX_CHANNELS:,}.')
        self._failures = self._lsl.util.LostError, self._lsl.util.TimeoutError
        # liblsl's own recovery would hide the loss, and a new description.
        self._inlet = self._lsl.StreamInlet(stream, max_buflen=BUFFER_S, recover=False, as_numpy=True)
        try:
            whole = self._inlet.info(_ANSWER_S)
            self._inlet.time_correction(_ANSWER_S)
            self._inlet.open_stream(_ANSWER_S)
        except self._failures:
            raise StreamLostError from None
        self.description = Description(
            name, rate, _channel_fields(whole, "label"), _channel_fields(whole, "unit")
        )

    def pull(self, samples: int) -> Pulled:
        """Return this many samples, or fewer or none if they are slow to come."""
        try:
            values, stamps_s = self._inlet.pull_chunk(_PULL_S, samples)
            correction_s = self._inlet.time_correction(_ANSWER_S)
        except self._failures:
            raise StreamLostError from None
        # How far our clock is ahead of LSL's. A pause between the two readings can only make it smaller.
        own_ns = max(clock.now_ns() - round(self._lsl.local_clock() * 1e9) for _ in range(3))
        offset_ns = own_ns + round(correction_s * 1e9)
        with np.errstate(invalid="ignore"):  # a signalling NaN
            return Pulled(values.T.astype(np.float64), stamps_s, offset_ns)


def _channel_fields(stream: Any, field: str) -> tuple[str, ...]:
    """Return one field of each channel's description.

    A list of another length than the channels' says nothing sure of any.
    """
    texts, channel = [], stream.desc().child("channels").child("channel")
    while not channel.empty():
        texts.append(channel.child_value(field).strip())
        channel = channel.next_sibling("channel")
    return tuple(texts) if len(texts) == stream.channel_count() else ("",) * stream.channel_count()
