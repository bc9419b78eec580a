"""The papers' sigmoid network. torch trains it, and numpy serves it."""

from collections.abc import Sequence
from importlib.util import find_spec
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PositiveInt

from seizbed.detector.plugins import Arrays, Classifier, JointScorer, Scorer
from seizbed.errors import InputError

_NEEDS_TORCH = (
    'training a DNN needs torch. Install it with: pip install "seizbed[torch]" (in a checkout: make torch), '
    "or choose another --classifier."
)


class Dnn(Classifier):
    """A fully connected network of sigmoid units. `hidden` gives the size of each hidden layer."""

    hidden: tuple[PositiveInt, ...] = (10, 10)
    penalty: float = Field(default=1e-4, ge=0)  # times the sum of the squared weights
    iterations: int = Field(default=200, ge=1)

    def check_installed(self) -> None:
        if find_spec("torch") is None:
            raise InputError(_NEEDS_TORCH)

    def fit(self, features: NDArray[Any], labels: NDArray[np.bool_], *, seed: int) -> Arrays:
        return self.export(self.fit_network(features, labels, seed=seed))

    def fit_network(self, features: NDArray[Any], labels: NDArray[np.bool_], *, seed: int) -> Any:
        """Return a torch network that gives logits, fitted by L-BFGS to cross-entropy plus the penalty."""
        try:
            import torch
        except ImportError:
            raise InputError(_NEEDS_TORCH) from None

        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            layers = [torch.nn.Linear(*sizes) for sizes in pairwise((features.shape[1], *self.hidden, 1))]
        steps = [step for layer in layers for step in (layer, torch.nn.Sigmoid())]
        network = torch.nn.Sequential(*steps[:-1]).double()
        inputs, targets = (torch.tensor(array, dtype=torch.float64) for array in (features, labels[:, None]))
        optimiser = torch.optim.LBFGS(
            network.parameters(), max_iter=self.iterations, history_size=10, line_search_fn="strong_wolfe"
        )

        def cost() -> Any:
            optimiser.zero_grad()
            loss = torch.nn.functional.binary_cross_entropy_with_logits(network(inputs), targets)
            loss = loss + self.penalty * sum(layer.weight.square().sum() for layer in layers)
            loss.backward()
            return loss.detach()

        optimiser.step(cost)
        return network

    @staticmethod
    def export(network: Any) -> Arrays:
        """Return the torch network's layers as the arrays `weights0`, `biases0`, `weights1` and so on."""
        return {
            f"{name}{index}": np.ascontiguousarray(tensor.detach().numpy().T)
            for index, layer in enumerate(network[::2])
            for name, tensor in (("weights", layer.weight), ("biases", layer.bias))
        }

    def scorer(self, arrays: Arrays) -> Scorer:
        layers = [
            (arrays[f"weights{layer}"], arrays[f"biases{layer}"]) for layer in range(len(self.hidden) + 1)
        ]

        def forward(values: NDArray[Any]) -> NDArray[Any]:
            for weights, biases in layers:
                values = sigmoid(values @ weights + biases)
            return values[:, 0]

        return forward

    def joint_scorer(self, fits: Sequence[Arrays]) -> JointScorer:
        layers = [
            [np.stack([arrays[f"{name}{layer}"] for arrays in fits]) for name in ("weights", "biases")]
            for layer in range(len(self.hidden) + 1)
        ]

        def forward(values: NDArray[Any], which: NDArray[np.intp]) -> NDArray[Any]:
            for weights, biases in layers:
                values = sigmoid((values[:, None] @ weights[which])[:, 0] + biases[which])
            return values[:, 0]

        return forward


def sigmoid(values: NDArray[Any]) -> NDArray[Any]:
    """Return the logistic function of each value."""
    squashed: NDArray[Any] = 0.5 + 0.5 * np.tanh(0.5 * values)  # this form cannot overflow
    return squashed
