"""Our stages on the peers' terms: ezmsg's kernels, no gRPC and no Locust."""

import numpy as np

from seizbed.detector.rows import Rows
from seizbed.detector.stages.classify import SEIZURE_ABOVE
from seizbed_benchmarks.selfcheck.peers.workload import Cohort, Decided, Workload, late_s


def monitor(work: Workload, cohorts: list[Cohort], start: float) -> list[Decided]:
    """Run some cohorts through our stages in real time, with a batch for each cohort."""
    frontend, classify = work.frontend, work.model.classify_stage()
    preprocess, features = frontend.preprocess_stage(), frontend.feature_stage()
    numbers = [np.array(cohort.patients) for cohort in cohorts]
    names = [list(map(str, cohort.patients)) for cohort in cohorts]
    decided = []
    for due, index, chunk in work.paced(cohorts, start):
        samples_uv = work.pick(work.digital(numbers[index], chunk))
        end = (chunk + 1) * samples_uv.shape[-1]
        windows = features(preprocess(Rows(names[index], [end] * len(samples_uv), samples_uv)))
        if windows.patients:
            labels = (classify(windows).values > SEIZURE_ABOVE).tolist()
            decided.append(
                Decided(cohorts[index].patients, frontend.windowing.index(end), labels, late_s(due))
            )
    return decided
