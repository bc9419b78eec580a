"""The bare arithmetic of a detector: its filter, features and classifier on arrays that lie ready.

It keeps no state, cuts no windows and sends nothing. No pipeline of these kernels can cost less.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import signal

from seizbed.detector.model import Model
from seizbed.detector.stages.lowpass import LowPass
from seizbed.detector.stages.pem import exclude_pulses
from seizbed.memory import keep_freed_memory

_SEGMENT_VALUES = 2**15  # for each call: with fewer its overhead counts, and more overflow the cache
_WINDOWS = 32  # how many the classifier scores in one call


class ComputeFloor:
    """Times a model's kernels on random arrays, as a lower bound for a pipeline's CPU time."""

    def __init__(self, model: Model, *, compiled: bool) -> None:
        keep_freed_memory()  # as in the services, or page faults would pass for arithmetic
        frontend, random = model.frontend, np.random.default_rng(0)
        rate, channels, windowing = frontend.sampling_rate, len(frontend.channels), frontend.windowing
        hops_per_s = rate / windowing.hop_samples
        rows = max(_SEGMENT_VALUES // (channels * windowing.segment_samples), 1)
        segments = random.normal(0, 30, (rows, channels, windowing.segment_samples))
        windows = random.normal(size=(_WINDOWS, len(model.scaling["columns"])))
        compute = partial(frontend.feature_function(compiled=compiled), segments.astype(np.float32), rate)
        # Each kernel with its arguments, and the patient-seconds that it stands for.
        self._kernels: list[tuple[Callable[[], Any], float]] = [
            (compute, rows / hops_per_s),
            (partial(model.description.classifier.scorer(model.fitted), windows), _WINDOWS / hops_per_s),
        ]
        signal_s = rows * windowing.segment_samples / rate
        for step in frontend.preprocess:
            if not isinstance(step, LowPass):
                stretches = segments.ravel()[: segments.size // step.stretch_samples * step.stretch_samples]
                pulses = stretches.reshape(-1, step.stretch_samples) > 30
                self._kernels.append((partial(exclude_pulses, pulses, step.longest_run), signal_s))
            elif step.cutoff_hz < rate / 2:
                weights = signal.butter(step.order, step.cutoff_hz, fs=rate)
                state = np.zeros((rows, channels, step.order))
                self._kernels.append((partial(_lfilter(compiled), *weights, segments, zi=state), signal_s))

    def cpu_us(self) -> float:
        """Return the CPU time for each patient-second. Each kernel runs twice, so its caches are warm."""
        total_us = 0.0
        for work, patient_s in self._kernels:
            work()
            started_ns = time.thread_time_ns()
            work()
            total_us += (time.thread_time_ns() - started_ns) / 1e3 / patient_s
        return total_us


def _lfilter(compiled: bool) -> Any:
    if not compiled:
        return signal.lfilter
    from seizbed.detector import kernels

    return kernels.lfilter
