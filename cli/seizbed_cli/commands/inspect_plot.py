"""Draws a recording as it was read: the whole of it, and a close-up."""

import io
import warnings
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from seizbed.eeg.recording import ChannelPicker, Signal, gaps_s, overlap, pieces_of
from seizbed.errors import InputError
from seizbed_benchmarks.report.charts import round_up
from seizbed_benchmarks.report.figures import BLUE, ORANGE, styled

_MOST_CHANNELS = 32
_COLUMNS = 1_500  # the time axis has at most this many steps, each drawn from its least and greatest sample
_CLOSE_UP_S = 20
_SHADES = {"seizure": (ORANGE, 0.3), "gap": ("grey", 0.3)}


@styled
def draw_recording(recording: Signal, *, at_s: float | None, kind: str) -> bytes:
    """Return a picture file of this `kind`. Its close-up is at `at_s`, or else at the first seizure."""
    if at_s is None:
        at_s = recording.seizures[0].start_s if recording.seizures else 0
    if not 0 <= at_s <= recording.duration_s:
        raise InputError(f"--at is {at_s:g} s. Give a time from 0 to {recording.duration_s:g} s.")
    rate, channels = recording.montage.sampling_rate, recording.montage.channels
    count = min(max(round(_CLOSE_UP_S * rate), 1), recording.length)
    first = min(max(round(at_s * rate) - count // 2, 0), recording.length - count)
    shown = min(len(channels), _MOST_CHANNELS)
    figure = Figure(figsize=(11, 3.4 + 0.38 * shown), layout="constrained")
    whole, close = figure.subplots(2, height_ratios=(1 + 0.13 * shown, 1.5 + 0.25 * shown))
    _draw(whole, recording, range(recording.length), "All of it, with the close-up between dashes")
    _draw(close, recording, range(first, first + count), "Close-up")
    for edge in (first, first + count):
        whole.axvline(edge / rate, color="black", linewidth=0.8, linestyle="--")
    some = f", the first {shown} of {len(channels)} channels" if shown < len(channels) else ""
    unlabelled = ", unlabelled" if recording.seizures is None else ""
    name = Path(recording.name).name.encode(errors="replace").decode()
    figure.suptitle(f"{name}: {rate:g} Hz{some}{unlabelled}", x=0.01, ha="left")
    present = {"seizure": recording.seizures, "gap": recording.stretches[1:]}
    keys = [Patch(color=hue, alpha=alpha, label=key) for key, (hue, alpha) in _SHADES.items() if present[key]]
    figure.legend(handles=keys, loc="upper right", ncols=2)
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(content, format=kind, dpi=130)
    return content.getvalue()


def _draw(axes: Axes, recording: Signal, samples: range, title: str) -> None:
    """Draw these samples with a row for each channel, and shade the seizures and the gaps."""
    rate, channels = recording.montage.sampling_rate, recording.montage.channels[:_MOST_CHANNELS]
    extremes_uv = _extremes_uv(recording, samples, channels)
    has_signal = ~np.isnan(extremes_uv[0])
    row_uv = 1.0
    if has_signal.any():
        # Centre each channel, and space the rows so that nearly all of a typical channel stays in its own.
        extremes_uv -= np.median(extremes_uv[:, has_signal], axis=1, keepdims=True)
        row_uv = round_up(
            max(2 * float(np.median(np.percentile(abs(extremes_uv[:, has_signal]), 98, axis=1))), 1e-6)
        )
    times_s = np.linspace(samples.start, samples.stop, len(has_signal) // 2, endpoint=False).repeat(2) / rate
    axes.plot(
        times_s, (np.arange(len(channels))[:, None] - extremes_uv / row_uv).T, color=BLUE, linewidth=0.5
    )
    for key, spans in (("seizure", recording.seizures or ()), ("gap", gaps_s(recording))):
        bars = [(start_s, end_s - start_s) for start_s, end_s in spans]
        hue, alpha = _SHADES[key]
        axes.broken_barh(bars, (-1, len(channels) + 1), color=hue, alpha=alpha, zorder=3)
    axes.set_yticks(range(len(channels)), channels, fontsize=7)
    axes.set(xlim=(samples.start / rate, samples.stop / rate), ylim=(len(channels), -1), xlabel="seconds")
    axes.set_title(f"{title}: rows are {row_uv:g} µV apart, positive up")


def _extremes_uv(recording: Signal, samples: range, channels: tuple[str, ...]) -> NDArray[np.float64]:
    """Return the least and the greatest sample of each column of the plot, in turn. A gap is NaN.

    A line through both loses no spike.
    """
    pick = ChannelPicker(recording.montage, channels, source=recording.name)
    columns = min(_COLUMNS, len(samples))
    extremes_uv = np.full((len(channels), columns, 2), np.nan)
    for stretch in recording.stretches:
        for piece in pieces_of(overlap(stretch, samples), len(recording.montage.channels)):
            places = (np.arange(piece.start, piece.stop) - samples.start) * columns // len(samples)
            filled, starts = np.unique(places, return_index=True)
            samples_uv = pick(recording.read(piece.start, piece.stop))
            for side, extreme in enumerate((np.fmin, np.fmax)):
                found = extreme.reduceat(samples_uv, starts, axis=1)
                extremes_uv[:, filled, side] = extreme(extremes_uv[:, filled, side], found)
    return extremes_uv.reshape(len(channels), -1)
