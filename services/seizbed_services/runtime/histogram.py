"""A Prometheus histogram that takes many equal values at once, which prometheus_client's cannot."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import accumulate

from prometheus_client.core import HistogramMetricFamily
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

# From 0.1 ms to 70 s, each at most 1.5 times the one before.
BUCKETS_S = tuple(float(f"{step}e{power}") for power in range(-4, 2) for step in (1, 1.5, 2, 3, 4, 5, 7))
_BOUNDS = [*map(floatToGoString, BUCKETS_S), "+Inf"]  # type: ignore[arg-type, unused-ignore]


class Series:
    """The counts of a histogram for one set of labels."""

    def __init__(self) -> None:
        self.counts, self.total_s = [0] * len(_BOUNDS), 0.0

    def observe(self, seconds: float, times: int = 1) -> None:
        """Count a value this many times."""
        self.counts[bisect_left(BUCKETS_S, seconds)] += times
        self.total_s += seconds * times


class Histogram(Collector):
    """A histogram of seconds, with a series for each set of labels."""

    def __init__(self, name: str, meaning: str, label_names: Sequence[str]) -> None:
        self._name, self._meaning, self._label_names = name, meaning, label_names
        self._series: dict[tuple[str, ...], Series] = {}

    def labels(self, *values: str) -> Series:
        """Return the series with these values of the labels, which starts at 0."""
        return self._series.setdefault(values, Series())

    def collect(self) -> Iterator[HistogramMetricFamily]:
        """Yield all series, for a scrape."""
        family = HistogramMetricFamily(self._name, self._meaning, labels=self._label_names)
        for values, series in self._series.copy().items():  # a scrape has a thread of its own
            family.add_metric(
                values, list(zip(_BOUNDS, accumulate(series.counts), strict=True)), series.total_s
            )
        yield family
