import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

from seizbed.detector.stages import iir


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize(("cutoff_hz", "rate"), [(32, 256), (60, 173.61), (2, 512), (120, 250)])
def test_the_filter_is_scipys(order, cutoff_hz, rate):
    ours, theirs = iir.butterworth(order, cutoff_hz, rate), signal.butter(order, cutoff_hz, fs=rate)
    np.testing.assert_allclose(ours, theirs, rtol=1e-11)
    np.testing.assert_allclose(iir.settled_state(*ours), signal.lfilter_zi(*theirs), rtol=1e-7)
    random = np.random.default_rng(order)
    values, state = random.normal(size=(2, 3, 50)), random.normal(size=(2, 3, order))
    results = iir.filter_loop()(*ours, values, zi=state), signal.lfilter(*ours, values, zi=state)
    for got, wanted in zip(*results, strict=True):
        np.testing.assert_array_equal(got, wanted)


def test_filtering_leaves_scipy_signal_unloaded_and_still_loadable():
    code = (
        "import sys; from seizbed.detector.stages.lowpass import LowPass;"
        "LowPass(cutoff_hz=32).stage(channels=1, sampling_rate=256); print('scipy.signal' in sys.modules);"
        "from scipy.signal import lfilter; print(lfilter([1], [1, -1], [1.0, 1, 1]))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == ["False", "[1. 2. 3.]"]
