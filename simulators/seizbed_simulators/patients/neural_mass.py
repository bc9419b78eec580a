"""Wendling's neural mass model of a cortical column (Wendling et al. 2002)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

STEP_HZ = 512  # fixed, as the rhythms depend on the step
INPUT_MEAN, INPUT_SD = 90.0, 30.0

# Gains (A, B, G): excitation, slow inhibition and fast inhibition.
BACKGROUND = (3.5, 13.2, 10.76)
FAST_ONSET = (7.7, 4.3, 15.1)
RHYTHMIC = (8.7, 11.4, 2.1)

# The paper's connectivity constants, between the pyramidal cells and the interneurons.
_C1, _C2, _C3, _C4, _C5, _C6, _C7 = 135 * np.array([1, 0.8, 0.25, 0.25, 0.3, 0.1, 0.8])
# For each of the potentials y0 to y4: its rate constant, which of (A, B, G) is its gain, and the weight of
# the firing that drives it.
_RATES = np.array([100.0, 100, 30, 350, 30])[:, None]
_GAIN_OF = [0, 0, 1, 2, 1]
_STRENGTHS = np.array([1, _C2, _C4, _C7, 1])[:, None]


class Columns:
    """Independent columns, stepped together by Euler's method."""

    def __init__(self, count: int) -> None:
        self._potentials = np.zeros((5, count))
        self._slopes = np.zeros((5, count))

    def run(self, gains: NDArray[Any], inputs: NDArray[Any]) -> NDArray[np.float64]:
        """Step the columns on, and return their output in millivolts as (steps, columns).

        `gains` is (columns, 3), and `inputs` holds pulse rates as (steps, columns).
        """
        y, slopes = self._potentials, self._slopes
        push = gains.T[_GAIN_OF] * _RATES / STEP_HZ
        damping, spring = 1 - 2 * _RATES / STEP_HZ, _RATES**2 / STEP_HZ
        fan_out = np.array([0, _C1, _C3, _C5, _C3])[:, None]
        output = np.empty(inputs.shape)
        for step, pulses in enumerate(inputs):
            drive = fan_out * y[0]
            drive[0] = output[step] = y[1] - y[2] - y[3]
            drive[3] -= _C6 * y[4]
            firing = _STRENGTHS * 5 / (1 + np.exp(0.56 * (6 - drive)))  # the sigmoid, from mV to pulses/s
            firing[1] += pulses
            change = push * firing - spring * y
            y += slopes / STEP_HZ
            slopes *= damping
            slopes += change
        return output
