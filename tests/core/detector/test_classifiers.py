import numpy as np
import pytest
from pykrige.ok import OrdinaryKriging
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier

from seizbed.detector.classifiers import Dnn, Knn, Kriging, NaiveBayes, Trees


def problem(columns, count=200):
    """Points, their noisy labels, and queries."""
    random = np.random.default_rng(columns)
    points, queries = random.normal(size=(2, count, columns))
    return points, points[:, 0] + random.normal(0, 0.5, count) > 0, queries


@pytest.mark.parametrize(("ours", "theirs"), [(1, 1), (2, 1), (3, 3), (7, 7)])
def test_knn_agrees_with_scikit_learn(ours, theirs):
    """With two neighbours, a tie goes to the nearer: that is the vote of one."""
    random = np.random.default_rng(ours)
    points, queries = random.normal(size=(2, 300, 6)).astype(np.float32)
    labels = points[:, 0] + random.normal(size=300) > 0
    knn = Knn(neighbours=ours)
    decided = knn.scorer(knn.fit(points, labels, seed=0))(queries) > 0.5
    np.testing.assert_array_equal(decided, KNeighborsClassifier(theirs).fit(points, labels).predict(queries))


def test_naive_bayes_agrees_with_scikit_learn():
    points, labels, queries = problem(5)
    scores = NaiveBayes().scorer(NaiveBayes().fit(points, labels, seed=0))(queries)
    np.testing.assert_allclose(
        scores, GaussianNB().fit(points, labels).predict_proba(queries)[:, 1], atol=1e-6
    )


def test_numpy_walks_the_trees_as_scikit_learn_does():
    points, labels, queries = problem(5)
    forest = Trees().fit_forest(points, labels, seed=0)
    np.testing.assert_allclose(
        Trees().scorer(Trees.export(forest))(queries), forest.predict_proba(queries)[:, 1], atol=1e-6
    )


def test_numpy_serves_the_network_as_torch_does():
    torch = pytest.importorskip("torch", reason="needs torch: make torch")
    points, _, queries = problem(2, 500)
    network = Dnn().fit_network(points, points.prod(axis=1) > 0, seed=0)
    scores = Dnn().scorer(Dnn.export(network))(queries)
    np.testing.assert_allclose(scores, network(torch.tensor(queries)).sigmoid().detach()[:, 0], atol=1e-12)
    assert np.mean((scores > 0.5) == (queries.prod(axis=1) > 0)) > 0.95  # no line separates these


@pytest.mark.parametrize(("shape", "duplicates"), [("gaussian", 0), ("exponential", 0), ("exponential", 40)])
def test_kriging_and_its_variance_agree_with_pykrige(monkeypatch, shape, duplicates):
    power = 2 if shape == "gaussian" else 1
    monkeypatch.setattr("seizbed.detector.classifiers.kriging._POWERS", [power])
    points, labels, queries = problem(2)
    arrays = Kriging().fit(np.r_[points, points[:duplicates]], np.r_[labels, ~labels[:duplicates]], seed=0)
    sill, reach, nugget, _ = arrays["variogram"]
    theirs = OrdinaryKriging(
        *np.r_[points, points[:duplicates]].T,
        np.r_[labels, ~labels[:duplicates]],
        variogram_model=shape,
        # PyKrige scales the Gaussian range by 4/7, where we use 1/sqrt(3).
        variogram_parameters={
            "psill": sill,
            "range": reach * (1.75 / 3**0.5) ** (power - 1),
            "nugget": nugget,
        },
        exact_values=False,
    )
    queries = np.r_[queries, points[:5]]
    estimates, variances = theirs.execute("points", *queries.T)
    np.testing.assert_allclose(Kriging().scorer(arrays)(queries), estimates.clip(0, 1), atol=1e-6)
    np.testing.assert_allclose(Kriging().variance(arrays)(queries), variances, atol=1e-6)


def test_the_variograms_nugget_is_the_noise_on_the_labels():
    random = np.random.default_rng(0)
    points = random.uniform(-1, 1, (600, 1))
    flipped = random.random(600) < 0.2
    nugget = Kriging().fit(points, (points[:, 0] > 0) != flipped, seed=0)["variogram"][2]
    assert nugget == pytest.approx(flipped.var(), rel=0.15)


@pytest.mark.parametrize("classifier", [Knn(), Kriging(), NaiveBayes(), Trees()], ids=type)
def test_windows_that_are_all_alike_give_finite_scores(classifier):
    arrays = classifier.fit(np.zeros((20, 3)), np.arange(20) < 5, seed=0)
    scores = classifier.scorer(arrays)(np.array([[0, 0, 0], [1e30, -1e30, 1]]))
    assert ((scores >= 0) & (scores <= 1 + 1e-6)).all()
