"""Decides which of a file's signals are its EEG, and what they are called."""

import hashlib
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from seizbed.eeg.channel_labels import is_dummy, is_other_signal, is_scalp, split_label, split_labels
from seizbed.eeg.recording import Montage, pieces_of
from seizbed.errors import InputError
from seizbed.notes import listed
from seizbed.reading.source import Channel, Source
from seizbed.reading.units import microvolts_in

_LEAST_UV = 0.5  # no EEG has a smaller standard deviation
_LARGEST_SCALE_UV = 1e15
_EXCERPT_SAMPLES = 4_096


class LeftOut(NamedTuple):
    """A signal of the file that is not read as EEG, and why."""

    label: str
    reason: str


class Group(NamedTuple):
    """Channels of one sampling rate."""

    montage: Montage
    positions: tuple[int, ...]  # among the source's channels


@dataclass
class Choice:
    """The channels that are read from a file, and what the user should know of the choice."""

    groups: list[Group] = field(default_factory=list)  # the EEG, then what only a model can ask for
    left_out: list[LeftOut] = field(default_factory=list)  # all that is not in the first group
    notes: list[str] = field(default_factory=list)  # these change what is read, and every command prints them
    remarks: list[str] = field(default_factory=list)  # lesser assumptions, for `seizbed inspect`


def choose_channels(source: Source, path: Path, *, all_eeg: bool = False) -> Choice:
    """Choose and name the source's EEG channels. With `all_eeg`, no label rules a signal out as not EEG."""
    choice = Choice()
    channels = source.channels
    eeg, not_eeg = [], []
    for position, channel in enumerate(channels):
        if fault := _fault(channel):
            choice.left_out.append(LeftOut(channel.label, fault))
            name, _ = split_label(channel.label, scalp=False)  # so that a label such as 01 is not read as O1
            if is_scalp(name):
                choice.notes.append(f"Left out {channel.label}: {fault}.")
        elif is_other_signal(channel.label) and not all_eeg:
            choice.left_out.append(LeftOut(channel.label, "it is not EEG"))
            not_eeg.append(position)
        else:
            eeg.append(position)
    if not eeg:
        causes = listed([f'"{label}" ({reason})' for label, reason in choice.left_out], 3)
        why = f"left out were {causes}" if causes else "it has no signals"
        raise InputError(f"{path} holds no EEG: {why}. Choose another file.")
    names = _names(source, eeg, choice)
    rate = _main_rate([(channels[at].sampling_rate, name) for at, name in names.items()])
    main = {at: name for at, name in names.items() if channels[at].sampling_rate == rate}
    if other_rate := [at for at in names if at not in main]:
        choice.left_out += [
            LeftOut(channels[at].label, f"it is sampled at {channels[at].sampling_rate:g} Hz")
            for at in other_rate
        ]
        choice.notes.append(
            f"Left out {listed([names[at] for at in other_rate])}, not sampled at {rate:g} Hz, "
            "unless a model asks for them."
        )
    by_rate: dict[float, dict[int, str]] = {}
    for at in (*other_rate, *not_eeg):
        name = names.get(at) or channels[at].label.strip().upper()
        by_rate.setdefault(channels[at].sampling_rate, {})[at] = name
    choice.groups = [_group(source, members) for members in (main, *by_rate.values())]
    _check_units(source, path, main, choice)
    return choice


def _fault(channel: Channel) -> str | None:
    """Return why the channel cannot be EEG, or None if it can."""
    if is_dummy(channel.label):
        return "it is a placeholder"
    if channel.kind:
        return f"it is {channel.kind}, not EEG"
    if microvolts_in(channel.unit) is None:
        return f'its unit is "{channel.unit}", not volts'
    gain_uv, offset_uv = _scale_uv(channel)
    if not 1 / _LARGEST_SCALE_UV < abs(gain_uv) < _LARGEST_SCALE_UV or abs(offset_uv) > _LARGEST_SCALE_UV:
        return "it has no usable range"
    return None if channel.length else "it has no samples"


def _scale_uv(channel: Channel) -> tuple[float, float]:
    gain, offset = channel.scale or (1.0, 0.0)
    microvolts = microvolts_in(channel.unit) or 0
    return gain * microvolts, offset * microvolts


def _main_rate(rates_and_names: list[tuple[float, str]]) -> float:
    counts = Counter(rate for rate, _ in rates_and_names)
    scalp = Counter(rate for rate, name in rates_and_names if is_scalp(name))
    return max(counts, key=lambda rate: (scalp[rate], counts[rate], rate))


def _names(source: Source, positions: list[int], choice: Choice) -> dict[int, str]:
    """Return each channel's name by its position. Different channels never get one name.

    A name includes the channel's reference unless that is the commonest. A channel with the same name and
    samples as an earlier one is left out.
    """
    written = {at: source.channels[at].label.strip().upper() for at in positions}
    splits = dict(zip(positions, split_labels(list(written.values())), strict=True))
    references = Counter(reference for name, reference in splits.values() if reference or is_scalp(name))
    commonest = max(filter(None, references), key=references.__getitem__, default="")
    sharing: dict[str, list[int]] = {}
    for at, (name, reference) in splits.items():
        full_name = name if reference in ("", commonest) else f"{name}-{reference}"
        sharing.setdefault(full_name or "?", []).append(at)
    namesakes = [at for places in sharing.values() if len(places) > 1 for at in places]
    fingerprints = _fingerprints(source, namesakes)
    names = {}
    for name, places in sharing.items():
        firsts: dict[object, int] = {}  # the first channel with each fingerprint. A lone one has none
        for at in places:
            if firsts.setdefault(fingerprints.get(at), at) != at:
                choice.left_out.append(LeftOut(source.channels[at].label, f"it is a copy of {name}"))
        distinct = list(firsts.values())
        if len(distinct) == 1:
            names[distinct[0]] = name
            continue
        as_written = len({written[at] for at in distinct}) == len(distinct)
        names |= {at: written[at] if as_written else f"{name}#{n}" for n, at in enumerate(distinct, 1)}
        choice.notes.append(
            f"Different channels are labelled {name}: called them {listed([names[at] for at in distinct])}."
        )
    if renamed := [f"{written[at]} as {name}" for at, name in names.items() if name != written[at]]:
        choice.remarks.append(f"Read {listed(renamed, 24)}.")
    return dict(sorted(names.items()))


def _fingerprints(source: Source, positions: list[int]) -> dict[int, object]:
    """Return a fingerprint for each position, which is equal for channels with the same samples."""
    shapes: dict[tuple[float, int], list[int]] = {}
    for at in positions:
        shapes.setdefault((source.channels[at].sampling_rate, source.channels[at].length), []).append(at)
    fingerprints: dict[int, object] = {}
    for (rate, length), places in shapes.items():
        digests = [hashlib.sha256() for _ in places]
        for piece in pieces_of(range(length), len(places)):
            for digest, row in zip(digests, source.read(places, piece.start, piece.stop), strict=True):
                digest.update(row.tobytes())
        for at, digest in zip(places, digests, strict=True):
            fingerprints[at] = rate, _scale_uv(source.channels[at]), digest.digest()
    return fingerprints


def _group(source: Source, names: dict[int, str]) -> Group:
    channels = [source.channels[at] for at in names]
    gains_uv, offsets_uv = zip(*map(_scale_uv, channels), strict=True)
    montage = Montage(tuple(names.values()), channels[0].sampling_rate, gains_uv, offsets_uv)
    return Group(montage, tuple(names))


def _check_units(source: Source, path: Path, names: dict[int, str], choice: Choice) -> None:
    """Refuse unitless channels that are too small for microvolts: they may be volts or millivolts."""
    blank = [at for at in names if not source.channels[at].unit.strip()]
    if not blank:
        return
    length = source.channels[blank[0]].length
    starts = {max(min(length * part // 3, length - _EXCERPT_SAMPLES), 0) for part in range(3)}
    excerpts = [source.read(blank, start, min(start + _EXCERPT_SAMPLES, length)) for start in starts]
    gains = np.abs([_scale_uv(source.channels[at])[0] for at in blank])
    deviations = [np.clip(excerpt.astype(float), -1e30, 1e30).std(axis=1) for excerpt in excerpts]
    spreads = np.max(deviations, axis=0) * gains
    median_spread = float(np.median(spreads[spreads > 0])) if spreads.any() else None
    labels = [names[at] for at in blank]
    if median_spread is not None and median_spread < _LEAST_UV:
        raise InputError(
            f"{path} gives no unit for {listed(labels, 3)}, and values that vary by "
            f"{median_spread:.2g} are too small for microvolts. Export it with its unit, or in microvolts."
        )
    choice.remarks.append(f"Assumed microvolts for {listed(labels)}, which have no unit.")
