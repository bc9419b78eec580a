"""Extremely randomised trees. scikit-learn grows them, and numpy walks them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from seizbed.detector.plugins import Arrays, Classifier, JointScorer, Scorer

_NODE_VALUES = ("tested", "thresholds", "shares")


class Trees(Classifier):
    """A forest of `count` trees, each at most `depth` deep.

    The score is the mean of their leaves' seizure shares.
    """

    max_windows = 20_000
    count: int = Field(default=60, ge=1)
    depth: int = Field(default=12, ge=1, le=100)

    def fit(self, features: NDArray[Any], labels: NDArray[np.bool_], *, seed: int) -> Arrays:
        return self.export(self.fit_forest(features, labels, seed=seed))

    def fit_forest(self, features: NDArray[Any], labels: NDArray[np.bool_], *, seed: int) -> Any:
        """Return the fitted scikit-learn forest."""
        from sklearn.ensemble import ExtraTreesClassifier

        forest = ExtraTreesClassifier(
            self.count, max_depth=self.depth, min_samples_leaf=3, max_features=0.3, random_state=seed
        )
        return forest.fit(features, labels)

    @staticmethod
    def export(forest: Any) -> Arrays:
        """Return all the forest's nodes as one table.

        A leaf is its own child, so every walk takes the same steps.
        """
        trees = [estimator.tree_ for estimator in forest.estimators_]
        roots = np.cumsum([0] + [tree.node_count for tree in trees[:-1]])
        children = [
            root
            + np.where(tree.feature < 0, range(tree.node_count), [tree.children_left, tree.children_right]).T
            for root, tree in zip(roots, trees, strict=True)
        ]
        return {
            "roots": roots.astype(np.int32),
            "children": np.concatenate(children).astype(np.int32),
            "tested": np.concatenate([tree.feature.clip(0) for tree in trees]).astype(np.int32),
            "thresholds": np.concatenate([tree.threshold for tree in trees]).astype(np.float32),
            "shares": np.concatenate([tree.value[:, 0, 1] for tree in trees]).astype(np.float32),
        }

    def scorer(self, arrays: Arrays) -> Scorer:
        walk = self._walker(arrays, forests=1)
        return lambda features: walk(features, slice(None))

    def joint_scorer(self, fits: Sequence[Arrays]) -> JointScorer:
        """Return a scorer over one table of all forests. A window starts at the roots of its own."""
        if len({len(arrays["roots"]) for arrays in fits}) > 1:
            return super().joint_scorer(fits)
        starts = np.cumsum([0, *(len(arrays["tested"]) for arrays in fits[:-1])])
        joined = {name: np.concatenate([arrays[name] for arrays in fits]) for name in _NODE_VALUES}
        for name in ("roots", "children"):  # these number nodes, so each forest's are shifted
            joined[name] = np.concatenate([fit[name] + starts[index] for index, fit in enumerate(fits)])
        return self._walker(joined, forests=len(fits))

    def _walker(self, arrays: Arrays, *, forests: int) -> Callable[[NDArray[Any], Any], NDArray[Any]]:
        """Return a function that scores windows, given their features and the index of each one's forest."""
        roots, children, tested = (
            arrays[name].astype(np.intp).ravel() for name in ("roots", "children", "tested")
        )
        thresholds, shares = arrays["thresholds"], arrays["shares"].astype(np.float64)
        last = max(roots.max(), children.max())
        if not len(children) / 2 == len(tested) == len(thresholds) == len(shares) > last:
            raise ValueError("the trees' tables do not match")
        shares /= len(roots) // forests
        width = tested.max() + 1
        steps, reached = 0, roots
        while steps < self.depth and (children[2 * reached] != reached).any():  # shallow trees need fewer
            steps, reached = steps + 1, np.unique(children.reshape(-1, 2)[reached])
        # With each node in two places, its place plus the outcome of its test is the place of its child.
        tops, children = 2 * roots.reshape(forests, -1), 2 * children
        tested, thresholds, shares = tested.repeat(2), thresholds.repeat(2), shares.repeat(2)

        def vote(features: NDArray[Any], which: Any) -> NDArray[Any]:
            if features.shape[1] < width:
                raise ValueError("the trees test more features than there are")
            values = features.astype(np.float32).ravel()
            starts = np.arange(0, values.size, features.shape[1])[:, None]
            nodes = tops[which]  # then (windows, trees)
            for _ in range(max(steps, 1)):
                goes_right = values.take(starts + tested.take(nodes)) > thresholds.take(nodes)
                nodes = children.take(nodes + goes_right)
            score: NDArray[Any] = shares.take(nodes).sum(axis=1)
            return score

        return vote
