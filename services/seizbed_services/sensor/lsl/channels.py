"""Makes the model's channels, in microvolts, out of those of a live stream."""

import logging
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from seizbed.eeg.channel_labels import split_labels
from seizbed.eeg.derivation import derivations
from seizbed.errors import InputError
from seizbed.notes import listed
from seizbed.reading.units import microvolts_in
from seizbed_services.sensor.lsl.inlet import Description

_log = logging.getLogger(__name__)
_UNIT_REMEDY = "Say what a value of 1 is, such as --lsl-unit uV or --lsl-unit 0.0224uV."


def unit_uv(unit: str) -> float | None:
    """Return the microvolts in a unit such as `mV` or `0.5uV`, or None if it is not a voltage.

    MNE-LSL gives only the power of ten of a volt: `-6`.
    """
    if re.fullmatch(r"0|-[369]", unit):
        return float(10.0 ** (int(unit) + 6))
    factor = re.match(r"[0-9]{1,9}(\.[0-9]{1,20})?(e-?[0-9])?", unit)
    word = unit[factor.end() if factor else 0 :].strip()
    microvolts = microvolts_in(word) if word.strip("()[]._- ") else None
    if not microvolts:
        return None
    return microvolts * float(factor[0] if factor else 1) or None


class Channels:
    """The weights that make the wanted channels out of a stream's. Raises InputError if none can."""

    def __init__(
        self,
        stream: Description,
        wanted: Sequence[str],
        *,
        labels: Sequence[str] = (),
        unit: str | None = None,
    ) -> None:
        """Work out the weights. `labels` and `unit` stand in for the stream's own."""
        source = f'the LSL stream "{stream.name}"'
        if labels and len(labels) != len(stream.labels):
            raise InputError(
                f"{source} has {len(stream.labels)} channels, and --lsl-channels names {len(labels)}. "
                "Name each of them."
            )
        labels = [label.strip().upper() for label in labels or stream.labels]
        if not any(labels):
            raise InputError(f"{source} does not label its channels. Name them: --lsl-channels FP1,F7,...")
        ways = derivations(labels, wanted)
        if missing := [label for label, terms in zip(wanted, ways, strict=True) if not terms]:
            raise InputError(
                f"{source} has no channel {listed(missing)}, which the model needs. It has: "
                f"{listed([name for name, _ in split_labels(labels)], 64)}. "
                "Give a --model of these channels, or rename them with --lsl-channels."
            )
        self._rows = sorted({term.row for terms in ways for term in terms or ()})
        self._weights = np.zeros((len(wanted), len(self._rows)))
        for column, row in enumerate(self._rows):
            scale_uv = unit_uv(unit or stream.units[row])
            if scale_uv is None:
                said = f'the unit "{stream.units[row]}"' if stream.units[row] else "no unit"
                raise InputError(f"{source} gives {said} for {labels[row]}. {_UNIT_REMEDY}")
            if labels.count(labels[row]) > 1:
                _log.warning("%s has %s twice: taking the first", source, labels[row])
            self._weights[:, column] = [dict(terms or ()).get(row, 0) * scale_uv for terms in ways]
        if derived := [label for label, terms in zip(wanted, ways, strict=True) if terms and terms[1:]]:
            _log.info("deriving %s", listed(derived))

    def __call__(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the wanted channels, shaped (channels, samples).

        A sample with a NaN in any channel that is used has NaN in all.
        """
        with np.errstate(invalid="ignore", over="ignore"):
            samples_uv: NDArray[np.float64] = self._weights @ values[self._rows]
        samples_uv[:, ~np.isfinite(samples_uv).all(axis=0)] = np.nan
        return samples_uv


def check_unit(unit: str) -> None:
    """Raise InputError unless the value of --lsl-unit is a voltage."""
    if unit_uv(unit) is None:
        raise InputError(f'--lsl-unit: "{unit}" is not a voltage. {_UNIT_REMEDY}')
