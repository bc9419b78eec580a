"""Numbers a live stream's samples. LSL does not, so a loss shows only as a step in the timestamps."""

import numpy as np
from numpy.typing import NDArray

_LEARNING_S, _TOLERANCE_WHILE_LEARNING_S = 2.0, 0.25
_DRIFT = 0.01  # a device may be faster than it says by this share, which is not jitter
_MARGIN = 4  # a gap is a step of more than this many times the jitter
_HALF_LIFE_S, _MOST_JITTER_S = 60.0, 1.0  # the largest jitter seen fades with this half-life, and is capped
_LONGEST_GAP_S = 86_400


class Timeline:
    """Tells a gap in a stream's timestamps from jitter.

    A late stamp is jitter if later ones make up for it, which they never do after a loss.
    So the most that stamps have lately made up says how large a step must be to count as a gap.
    """

    def __init__(self, sampling_rate: float, *, first: int = 0) -> None:
        self._rate, self._first = sampling_rate, first
        self.next = first
        self._last_s: float | None = None
        self._made_up_s = self._jitter_s = 0.0

    def numbers(self, stamps_s: NDArray[np.float64]) -> NDArray[np.int64]:
        """Return the number of each of the next samples. Those that were lost are skipped."""
        period_s = 1 / self._rate
        before_s = stamps_s[0] - period_s if self._last_s is None else self._last_s
        late_s = np.nan_to_num(np.diff(stamps_s, prepend=before_s) - period_s)
        late_s = late_s.clip(-_MOST_JITTER_S, _LONGEST_GAP_S)
        # `made_up_s` is a running sum of how early the stamps came, which never falls below 0.
        gained_s = self._made_up_s + np.cumsum(-late_s - _DRIFT * period_s)
        made_up_s = (gained_s - np.minimum.accumulate(gained_s).clip(max=0)).clip(max=_MOST_JITTER_S)
        fading = 0.5 ** (len(stamps_s) * period_s / _HALF_LIFE_S)
        self._jitter_s = max(self._jitter_s * fading, float(made_up_s.max()))
        self._made_up_s, self._last_s = float(made_up_s[-1]), float(stamps_s[-1])
        tolerance_s = max(_MARGIN * self._jitter_s, 0.6 * period_s)
        if self.next - self._first < _LEARNING_S * self._rate:
            tolerance_s = max(tolerance_s, _TOLERANCE_WHILE_LEARNING_S)
        lost = np.where(late_s > tolerance_s, np.rint(late_s * self._rate), 0).astype(np.int64)
        numbers = self.next + np.arange(len(stamps_s)) + np.cumsum(lost)
        self.next = int(numbers[-1]) + 1
        return numbers
