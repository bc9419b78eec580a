"""Gaussian naive Bayes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from seizbed.detector.classifiers.dnn import sigmoid
from seizbed.detector.plugins import Arrays, Classifier, Scorer

_LEAST_VARIANCE = 1e-9


class NaiveBayes(Classifier):
    """A classifier that takes each feature for an independent Gaussian in each class."""

    max_windows = 20_000

    def fit(self, features: NDArray[Any], labels: NDArray[np.bool_], *, seed: int) -> Arrays:
        classes = features[~labels], features[labels]
        return {
            "priors": np.array([len(members) / len(labels) for members in classes]),
            "centres": np.array([members.mean(axis=0) for members in classes]),
            "variances": np.array([members.var(axis=0) + _LEAST_VARIANCE for members in classes]),
        }

    def scorer(self, arrays: Arrays) -> Scorer:
        priors, centres, variances = arrays["priors"], arrays["centres"], arrays["variances"]
        if not ((priors > 0).all() and (variances > 0).all()):
            raise ValueError("a prior or a variance is not positive")
        constants, halved = np.log(priors) - np.log(variances).sum(axis=1) / 2, 0.5 / variances

        def posterior(features: NDArray[Any]) -> NDArray[Any]:
            evidence = constants - np.vecdot((features[:, None] - centres) ** 2, halved)
            return sigmoid(evidence[:, 1] - evidence[:, 0])

        return posterior
