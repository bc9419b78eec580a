"""RSeiz as a script would have it: scipy for each chunk, then antropy and scikit-learn for each window."""

from typing import Any

import numpy as np
from scipy import signal

from seizbed_benchmarks.selfcheck.peers.stages import antropy_hjorth, sklearn_knn
from seizbed_benchmarks.selfcheck.peers.workload import Cohort, Decided, PeerRun, Workload, late_s


def run_one_window(work: Workload, processes: int) -> PeerRun:
    """Run the workload one patient and one window at a time."""
    antropy_hjorth(np.arange(9.0) ** 3)  # so that antropy compiles once, before the processes fork
    return work.share_out(_monitor, work.one_by_one(), processes)


def _monitor(work: Workload, patients: list[Cohort], start: float) -> list[Decided]:
    windowing, classifier = work.frontend.windowing, work.model.description.classifier
    weights = signal.butter(work.lowpass.order, work.lowpass.cutoff_hz, fs=work.frontend.sampling_rate)
    settled = signal.lfilter_zi(*weights)
    predict = sklearn_knn(work.model.fitted["points"], work.model.fitted["labels"], classifier.neighbours)  # type: ignore[attr-defined]
    states: dict[int, Any] = {}
    buffered: list[list[Any]] = [[] for _ in patients]
    decided = []
    for due, index, chunk in work.paced(patients, start):
        samples_uv = work.pick(work.digital(patients[index].patients[0], chunk))
        state = states[index] if chunk else samples_uv[:, :1] * settled
        filtered, states[index] = signal.lfilter(*weights, samples_uv, zi=state)
        buffered[index].append(filtered)
        end = (chunk + 1) * filtered.shape[1]
        if end >= windowing.window_samples and not end % windowing.hop_samples:
            window = np.concatenate(buffered[index], axis=1)
            buffered[index] = [window[:, windowing.hop_samples :]]
            features = antropy_hjorth(window.reshape(len(window), windowing.segments, -1))
            labels = predict(work.scaled(features.reshape(1, -1))).tolist()
            decided.append(Decided(patients[index].patients, windowing.index(end), labels, late_s(due)))
    return decided
