"""The inner loops that take the most time, compiled by numba, which is the extra `seizbed[fast]`.

Each does in one pass what numpy does in several. The filter equals scipy's, bit for bit. The sums are
float64 like numpy's, in another order, so they differ some eight digits below what a feature keeps.
"""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from seizbed.detector.feature_sets import band_powers
from seizbed.detector.feature_sets.hjorth import TINY

Array = NDArray[Any]
_exact = njit(cache=True, nogil=True, error_model="numpy")
_summing = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc"})
_HIGHEST_ORDER = 4  # `_filter` is written out for this order, and a lower one is padded with zeros
_LANES = 16  # how many lines are filtered side by side, in the processor's vector instructions


def lfilter(numerator: Array, denominator: Array, samples: Array, *, zi: Array) -> tuple[Array, Array]:
    """Filter (rows, channels, samples) as scipy's `lfilter` does, but give float32 at once."""
    order = len(numerator) - 1
    weights = np.zeros((2, _HIGHEST_ORDER + 1))
    weights[:, : order + 1] = numerator, denominator
    state = np.zeros((*zi.shape[:-1], _HIGHEST_ORDER))
    state[..., :order] = zi
    filtered = np.empty(samples.shape, np.float32)
    lines = np.ascontiguousarray(samples, np.float64).reshape(-1, samples.shape[-1])
    _filter(weights, lines, state.reshape(len(lines), -1), filtered.reshape(lines.shape))
    return filtered, state[..., :order]


def hjorth(segments: Array, sampling_rate: float) -> Array:
    """Return what `Hjorth.compute` does."""
    values = np.empty((*segments.shape[:-1], 3))
    _hjorth(_lines(segments), values.reshape(-1, 3))
    return values


def log_band_powers(segments: Array, sampling_rate: float) -> Array:
    """Return what `BandPowers.compute` does."""
    lines = _lines(segments)
    taper, bands = band_powers.plan(lines.shape[1], sampling_rate)
    tapered, values = np.empty(lines.shape), np.empty((len(lines), 2 * len(bands) + 1))
    _taper(lines, taper, tapered, values[:, len(bands)])
    _sum_bands(np.fft.rfft(tapered).view(np.float64), bands, band_powers.FLOOR, band_powers.FLAT_UV, values)
    return np.log(values, out=values).reshape(*segments.shape[:-1], -1)


FEATURE_SETS = {"hjorth": hjorth, "band-powers": log_band_powers}


def _lines(segments: Array) -> Array:
    """Flatten (..., samples) to (lines, samples). A line is one channel of one segment."""
    return np.ascontiguousarray(segments, np.float32).reshape(-1, segments.shape[-1])


@_exact
def _filter(weights: Array, lines: Array, state: Array, filtered: Array) -> None:
    """Filter each line into `filtered`, and update `state`.

    A sample needs the one before it, so one line cannot be vectorised. Instead, `_LANES` lines at a time are
    transposed into a tile, and filtered side by side.
    """
    b0, b1, b2, b3, b4 = weights[0]
    _, a1, a2, a3, a4 = weights[1]
    length = lines.shape[1]
    tile = np.empty((length, _LANES))
    z0, z1, z2, z3 = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
    for first in range(0, len(lines), _LANES):
        lanes = min(_LANES, len(lines) - first)
        for lane in range(lanes):
            line, delays = lines[first + lane], state[first + lane]
            z0[lane], z1[lane], z2[lane], z3[lane] = delays[0], delays[1], delays[2], delays[3]
            for at in range(length):
                tile[at, lane] = line[at]
        for at in range(length):
            across = tile[at]
            for lane in range(lanes):
                x = across[lane]
                y = across[lane] = z0[lane] + b0 * x
                z0[lane] = z1[lane] + x * b1 - y * a1
                z1[lane] = z2[lane] + x * b2 - y * a2
                z2[lane] = z3[lane] + x * b3 - y * a3
                z3[lane] = x * b4 - y * a4
        for lane in range(lanes):
            out, delays = filtered[first + lane], state[first + lane]
            delays[0], delays[1], delays[2], delays[3] = z0[lane], z1[lane], z2[lane], z3[lane]
            for at in range(length):
                out[at] = tile[at, lane]


@_summing
def _hjorth(lines: Array, values: Array) -> None:
    """Write each line's three parameters. A slope is a first difference, and a bend a second difference."""
    length = lines.shape[1]
    for row in range(len(lines)):
        line = lines[row]
        first, second = np.float64(line[0]), np.float64(line[1])
        total, squares = first + second, first * first + second * second
        slopes, bends = (second - first) ** 2, 0.0
        for at in range(length - 2):
            sample, before = np.float64(line[at + 2]), np.float64(line[at + 1])
            slope = sample - before
            bend = slope - (before - np.float64(line[at]))
            total += sample
            squares += sample * sample
            slopes += slope * slope
            bends += bend * bend
        slope_sum = np.float64(line[-1]) - first
        bend_sum = np.float64(line[-1]) - np.float64(line[-2]) - (second - first)
        variance = abs(squares - total * total / length) / (length - 1)
        slope_variance = abs(slopes - slope_sum * slope_sum / (length - 1)) / (length - 2)
        bend_variance = abs(bends - bend_sum * bend_sum / (length - 2)) / (length - 3)
        mobility = np.sqrt(slope_variance / (variance + TINY))
        values[row, 0], values[row, 1] = variance, mobility
        values[row, 2] = np.sqrt(bend_variance / (slope_variance + TINY)) / (mobility + TINY)


@_summing
def _taper(lines: Array, taper: Array, tapered: Array, line_lengths: Array) -> None:
    """Centre and taper each line for the FFT, and compute its "line length" feature in the same pass."""
    length = lines.shape[1]
    for row in range(len(lines)):
        line, out = lines[row], tapered[row]
        total, steps = np.float64(line[0]), 0.0
        for at in range(length - 1):
            sample = np.float64(line[at + 1])
            total += sample
            steps += abs(sample - np.float64(line[at]))
        mean = total / length
        for at in range(length):
            out[at] = (np.float64(line[at]) - mean) * taper[at]
        line_lengths[row] = steps / length


@_summing
def _sum_bands(parts: Array, bands: Array, floor: float, flat_uv: float, values: Array) -> None:
    """Write each band's power and share into `values`, which already hold the line lengths."""
    count = len(bands)
    spans = [np.flatnonzero(weights) for weights in bands]
    for row in range(len(parts)):
        spectrum, out, total = parts[row], values[row], 0.0  # real and imaginary parts alternate
        for band in range(count):
            power = floor
            for at in spans[band]:
                power += spectrum[at] * spectrum[at] * bands[band, at]
            out[band] = power
            total += power
        for band in range(count):
            out[count + 1 + band] = out[band] / total
        if out[count] < flat_uv:
            out[:] = np.nan
