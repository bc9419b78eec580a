"""A Butterworth low-pass and SciPy's filter loop, without importing `scipy.signal`.

That import takes a second and, in a container, 90 MB: a sixth of a small board's memory.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.floating[Any]]


def butterworth(order: int, cutoff_hz: float, sampling_rate: float) -> tuple[Values, Values]:
    """Return the numerator and denominator of a Butterworth low-pass, by the bilinear transform."""
    angles = np.pi * np.arange(1 - order, order, 2) / (2 * order)
    poles = -np.tan(np.pi * cutoff_hz / sampling_rate) * np.exp(1j * angles)
    gain = np.prod(-poles / (1 - poles)).real
    return gain * np.poly(-np.ones(order)), np.poly((1 + poles) / (1 - poles)).real.copy()


def settled_state(numerator: Values, denominator: Values) -> Values:
    """Return the state of a low-pass whose input has always been 1."""
    return np.cumsum((numerator - denominator)[:0:-1])[::-1].copy()


@cache
def filter_loop() -> Callable[..., Any]:
    """Return SciPy's compiled filter loop.

    It is called like `scipy.signal.lfilter`, which stands in if SciPy has moved the loop.
    """
    with suppress(ImportError, AttributeError, TypeError):
        package: Any = find_spec("scipy")
        folders = [f"{folder}/signal" for folder in package.submodule_search_locations]
        spec: Any = PathFinder.find_spec("scipy.signal._sigtools", folders)
        module = sys.modules.get(spec.name)
        if module is None:
            module = module_from_spec(spec)
            spec.loader.exec_module(module)
            sys.modules.pop(spec.name, None)  # so that a later import of the package goes as usual
        loop = module._linear_filter
        if loop(np.ones(2), np.ones(2), np.ones(1), -1, np.ones(1))[0] == 2:
            return lambda numerator, denominator, values, zi: loop(numerator, denominator, values, -1, zi)
    from scipy.signal import lfilter

    return lfilter  # type: ignore[no-any-return]
