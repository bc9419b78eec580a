"""The level detector and the pulse exclusion mechanism (PEM) of rSeiz 2.0 and eSeiz 2.0."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from seizbed.detector.rows import Rows, Stage, StatefulStage, Streams, as_index, at, rows_by_phase
from seizbed.settings import Settings

_Which = Callable[[list[str]], NDArray[np.intp]]


class PulseGate(Settings):
    """Keeps the samples that PEM marks as pulses, and sets the others to zero.

    PEM needs a whole stretch before it can judge any of it, so the output lags by one stretch.
    """

    kind: Literal["pem"] = "pem"
    lower_uv: tuple[float, ...]  # for each channel: a pulse's amplitude lies between these two levels
    upper_uv: tuple[float, ...]
    stretch_samples: int = Field(ge=1, le=100_000)
    longest_run: int = Field(ge=1, le=100)  # that `exclude_pulses` absorbs, in samples

    def stage(self, *, channels: int, sampling_rate: float, compiled: bool = False) -> Stage:
        """Return a new stage that gates chunks."""
        return _PulseGateStage([self], None)


def joint_gate(gates: Sequence[PulseGate], which: _Which) -> Stage:
    """Return one stage for gates that differ only in their levels.

    `which` gives the index of each patient's.
    """
    return _PulseGateStage(gates, which)


def exclude_pulses(pulses: NDArray[np.bool_], longest_run: int) -> NDArray[np.bool_]:
    """Return the pulses, once the prevailing symbol of each stretch has absorbed short runs of the other.

    A stretch is the last axis, and only enclosed runs are absorbed. Zero wins a tie. One pass is enough:
    absorbing a run never makes another one shorter.
    """
    ones_prevail = 2 * np.count_nonzero(pulses, axis=-1, keepdims=True) > pulses.shape[-1]
    prevailing = pulses == ones_prevail
    absorbed = prevailing.copy()
    for span in range(2, min(longest_run + 2, pulses.shape[-1])):
        ends = prevailing[..., :-span] & prevailing[..., span:]
        for inside in range(1, span):
            absorbed[..., inside : inside - span] |= ends
    excluded: NDArray[np.bool_] = absorbed == ones_prevail
    return excluded


class _PulseGateStage(StatefulStage):
    """Gates chunks, and holds each patient's last two stretches."""

    def __init__(self, gates: Sequence[PulseGate], which: _Which | None) -> None:
        self._stretch, self._longest_run = gates[0].stretch_samples, gates[0].longest_run
        self._which = which
        self._levels = np.array([(gate.lower_uv, gate.upper_uv) for gate in gates])[..., None, None]
        self._streams = Streams()
        self._history = np.zeros((0, len(gates[0].lower_uv), 2 * self._stretch), np.float32)

    def forget(self, patients: Sequence[str]) -> None:
        self._streams.forget(patients)

    def __call__(self, chunks: Rows) -> Rows:
        if not chunks.values.size:
            return chunks
        slots, fresh_rows = self._streams.advance(chunks)
        self._history = self._streams.with_room(self._history)
        self._history[[slots[row] for row in fresh_rows]] = 0
        gated = np.empty(chunks.values.shape, np.float32)
        for phase, rows in rows_by_phase(chunks, self._stretch).items():
            index = as_index(rows)
            levels = self._levels[self._which(chunks.patients)[index]] if self._which else self._levels
            gated[index] = self._gate(as_index(at(slots, index)), chunks.values[index], phase, levels)
        return Rows(chunks.patients, chunks.end_samples, gated)

    def _gate(
        self, slots: slice | list[int], samples: NDArray[Any], phase: int, levels: NDArray[Any]
    ) -> NDArray[Any]:
        """Return the gated samples, one stretch late.

        Stretches are cut by sample index; `phase` samples of the newest, unfinished one have come.
        """
        joined = np.concatenate((self._history[slots], samples), axis=-1, dtype=np.float32)
        self._history[slots] = joined[..., -2 * self._stretch :]
        stop = joined.shape[-1] - phase
        start = stop % self._stretch
        stretches = joined[..., start:stop].reshape(*joined.shape[:2], -1, self._stretch)
        amplitudes = np.abs(stretches)
        pulses = exclude_pulses((levels[:, 0] < amplitudes) & (amplitudes < levels[:, 1]), self._longest_run)
        first = self._stretch - start
        gated: NDArray[Any] = (stretches * pulses).reshape(*joined.shape[:2], -1)
        return gated[..., first : first + samples.shape[-1]]
