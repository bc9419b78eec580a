import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.datasets import load_iris

from seizbed.training.selection import nca, relieff


def test_relieff_gives_matlabs_weights_for_iris():
    weights = relieff.feature_weights(*load_iris(return_X_y=True), neighbours=10)
    assert weights == pytest.approx([0.1399, 0.1226, 0.3590, 0.3754], abs=3e-4)


def test_relieff_gives_a_constant_feature_no_weight():
    features = np.c_[np.arange(20.0), np.ones(20)]
    assert relieff.feature_weights(features, np.arange(20) < 10)[1] == 0


def test_nca_finds_channels_that_matter_only_together():
    features = np.random.default_rng(0).normal(size=(200, 6, 1))
    labels = (features[:, 1, 0] > 0) != (features[:, 4, 0] > 0)
    weights, _ = nca.channel_weights(features, labels, np.eye(200, dtype=bool))
    assert min(weights[[1, 4]]) > 3 * max(weights[[0, 2, 3, 5]])


def test_ncas_gradient_is_that_of_its_objective():
    random = np.random.default_rng(0)
    features, labels = random.normal(size=(30, 4)), random.random(30) < 0.5
    problem = np.abs(features[:, None] - features), labels[:, None] == labels, np.eye(30, dtype=bool), 0.01
    weights = random.uniform(0.5, 1.5, 4)
    numeric = approx_fprime(weights, lambda at: nca.objective(at, *problem)[0], 1e-7)
    np.testing.assert_allclose(nca.objective(weights, *problem)[1], numeric, atol=1e-5)
