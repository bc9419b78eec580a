"""The sampling rate that a column of times gives. Times may be rounded, but no row may be missing."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from seizbed.errors import InputError
from seizbed.reading.table.cells import shown
from seizbed.reading.table.header import SECONDS_PER_UNIT, Column
from seizbed.reading.table.metadata import MAX_RATE, Stated

_LOWEST_RATE = 10
_USUAL_RATES = (20, 10_000)  # in Hz, to guess a missing unit. They span under 1,000 times, so only one fits
_UNITS = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_DRIFT = 1e-3  # a device's true rate may differ from its stated rate by this share
_FEWEST_ROWS_FOR_ROUNDING = 50
_MOST_CANDIDATES = 200
_Floats = NDArray[np.float64]
STATE_THE_RATE = 'put a line such as "Sampling rate: 256 Hz" above the header'


class Times:
    """Works out the sampling rate from a column of times, piece by piece.

    After the first piece, it keeps only rows that could show a fault: a piece's first and last, those around
    its smallest and largest step, and those furthest from an even spacing.
    """

    def __init__(self, path: Path, column: Column) -> None:
        self.notes: list[str] = []
        self._path, self._column = path, column
        self._name = f"column {shown(column.label)}"
        self._kept: list[_Floats] = []  # rows of: row number, line, time
        self._rows = 0
        self._rounding = 0.0  # the power of ten that the times are rounded to, in the column's unit
        self._noise = 0.0  # the error of floating point, in the same unit

    def add(self, times: _Floats, lines: NDArray[np.int64]) -> None:
        """Take the next rows' times, in the column's unit, and their lines in the file."""
        order = np.arange(len(times))
        kept = np.column_stack([order + self._rows, lines, times])
        if self._kept and len(times) > 2:
            steps, strays = np.diff(times), times - np.linspace(times[0], times[-1], len(times))
            odd = np.array([steps.argmin(), steps.argmax()])
            kept = kept[np.unique([0, *odd, *(odd + 1), strays.argmin(), strays.argmax(), len(times) - 1])]
        self._noise = max(self._noise, 4 * float(np.spacing(np.abs(times).max())))
        if not self._kept or len(times) >= _FEWEST_ROWS_FOR_ROUNDING:
            self._rounding = max(self._rounding, _rounding(times - times[0], self._noise))
        self._kept.append(kept)
        self._rows += len(times)

    def rate(self, stated: Stated | None) -> float:
        """Return the sampling rate in Hz.

        Raise InputError if the times are uneven, or contradict `stated`.
        """
        rows, lines, times = np.concatenate(self._kept).T
        if len(rows) < 2 and stated:
            return stated.rate
        step = float(times[-1] - times[0]) / max(rows[-1], 1)
        self._check_steps(rows, lines, times, step)
        unit_s = self._unit_s(step, stated)
        if not _LOWEST_RATE * step * unit_s <= 1 <= MAX_RATE * step * unit_s:
            raise InputError(
                f"{self._path}: {self._name} rises by {step * unit_s:g} s a row, which is no sampling rate "
                f"of EEG. Correct its unit. If it counts samples, name it sample and {STATE_THE_RATE}."
            )
        if abs(times[0]) > 1.5 * step:
            self.notes.append(f"The times in {self._name} do not start at 0. Marks count from the first row.")
        return self._steady_rate(rows, lines, (times - times[0]) * unit_s, unit_s, stated)

    def _check_steps(self, rows: _Floats, lines: _Floats, times: _Floats, step: float) -> None:
        if 0.99 * self._rounding <= step <= 1.15 * self._rounding:
            self._rounding = 0  # exact, as milliseconds at 1,000 Hz are: a double step is a missing row
        steps = np.diff(times)
        slack = max(self._rounding, step / 2) + self._noise
        odd = np.flatnonzero((np.diff(rows) == 1) & ((np.abs(steps - step) > slack) | (steps < 0)))
        if len(odd):
            at = odd[np.abs(steps - step)[odd].argmax()]
            raise InputError(
                f"{self._path}, line {lines[at + 1]:.0f}: {self._name} changes by {steps[at]:g} here, and by "
                f"{step:g} on average. If rows are missing or repeated, save each unbroken stretch as its "
                f"own file. If only the times are uneven, remove the column and {STATE_THE_RATE}."
            )
        if step <= 0:
            raise InputError(f"{self._path}: {self._name} does not rise. Remove it and {STATE_THE_RATE}.")

    def _unit_s(self, step: float, stated: Stated | None) -> float:
        """Return the column's unit in seconds. If it names none, take the one that gives a likely rate."""
        if unit_s := SECONDS_PER_UNIT.get(self._column.unit.lower()):
            return unit_s
        if step == 1 and stated:
            return 1 / stated.rate
        low, high = (stated.rate / 30, stated.rate * 30) if stated else _USUAL_RATES
        fitting = [
            name for name, unit_s in _UNITS.items() if low * step * unit_s <= 1 <= high * step * unit_s
        ]
        if step == 1 or not fitting or self._column.unit:
            raise InputError(
                f"{self._path}: {self._name} rises by {step:g} a row, which is ambiguous: it may count "
                f'samples or time. Name it "time (s)" or "time (ms)", or {STATE_THE_RATE}.'
            )
        self.notes.append(f"The times in {self._name} have no unit, and were taken as {fitting[0]}.")
        return _UNITS[fitting[0]]

    def _steady_rate(
        self, rows: _Floats, lines: _Floats, times_s: _Floats, unit_s: float, stated: Stated | None
    ) -> float:
        """Return the rate with the fewest decimals that gives these times, or the stated one if they agree.

        It looks for an exact fit, then for one that allows for rounding, then for one that allows for jitter.
        """
        mean = float(rows[-1] / times_s[-1])
        noise_s, rounding_s = self._noise * unit_s + 1e-9, self._rounding * unit_s

        def fits(rate: float, slack_s: float) -> bool:
            return bool(np.ptp(times_s - rows / rate) <= slack_s + noise_s)

        widest_s = max(rounding_s, 0.5 / mean)
        if stated and fits(stated.rate, widest_s):
            return stated.rate
        if stated and not math.isclose(stated.rate, mean, rel_tol=_DRIFT + rounding_s / times_s[-1]):
            raise InputError(
                f"{self._path}: {stated.where} gives a sampling rate of {stated.rate:g} Hz, and {self._name} "
                f"{mean:g} Hz. Correct one of them."
            )
        uneven_s = min(2 * float(np.ptp(times_s - rows / mean)), widest_s)
        for slack_s in (0, rounding_s, uneven_s):
            reach = min(math.ceil(mean * slack_s / times_s[-1]), _MOST_CANDIDATES)
            whole = range(max(round(mean) - reach, 1), round(mean) + reach + 1)
            fitting = [float(rate) for rate in whole if fits(rate, slack_s)]
            if len(fitting) > 1:
                raise InputError(
                    f"{self._path}: the sampling rate is ambiguous, as {self._name} fits {fitting[0]:g} to "
                    f"{fitting[-1]:g} Hz. Save the times with more decimals, or {STATE_THE_RATE}."
                )
            near = (
                round(mean + nudge / 10**digits, digits) for digits in range(1, 10) for nudge in (0, -1, 1)
            )
            if rate := next((rate for rate in (*fitting, *near) if fits(rate, slack_s)), None):
                if stated:
                    self.notes.append(
                        f"The times run at {rate:.9g} Hz. The stated {stated.rate:g} Hz was used."
                    )
                elif slack_s:
                    self.notes.append(f"The times are rounded or uneven, and were taken as {rate:.9g} Hz.")
                return stated.rate if stated else rate
        raise InputError(
            f"{self._path}, near line {lines[np.abs(times_s - rows / mean).argmax()]:.0f}: {self._name} "
            "keeps to no one sampling rate. If rows are missing, save each unbroken stretch as its own "
            f"file. If only the times are uneven, remove the column and {STATE_THE_RATE}."
        )


def _rounding(times: _Floats, noise: float) -> float:
    """Return the largest power of ten of which all the times are multiples."""
    for unit in 10.0 ** np.arange(9, -10, -1):
        if unit > 10 * noise and np.abs(times - np.round(times / unit) * unit).max() <= noise:
            return float(unit)
    return 0.0
