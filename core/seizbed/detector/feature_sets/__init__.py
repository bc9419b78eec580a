"""The feature sets, which describe a segment of one channel. A new one is one module and one entry here."""

from seizbed.detector.feature_sets.band_powers import BandPowers
from seizbed.detector.feature_sets.hjorth import Hjorth
from seizbed.detector.feature_sets.petrosian import Petrosian
from seizbed.detector.feature_sets.signal_complexity import SignalComplexity
from seizbed.detector.feature_sets.statistics import Statistics
from seizbed.detector.feature_sets.wavelet_bands import WaveletBands
from seizbed.detector.plugins import FeatureSet, Registry

FEATURE_SETS: Registry[FeatureSet] = Registry(
    "feature set",
    FeatureSet,  # type: ignore[type-abstract]
    "seizbed.feature_sets",
    {
        "hjorth": Hjorth,
        "signal-complexity": SignalComplexity,
        "statistics": Statistics,
        "wavelet-bands": WaveletBands,
        "petrosian": Petrosian,
        "band-powers": BandPowers,
    },
)
