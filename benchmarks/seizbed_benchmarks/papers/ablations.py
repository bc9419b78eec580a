"""The papers' ablations on CHB-MIT, leaving one recording out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from pydantic import BaseModel

from seizbed.detector.recipes import Recipe, find_recipe
from seizbed.evaluation.results import Fold, OperatingPoint, Scores, summarise


class Ablation(NamedTuple):
    """A variant of a detector, with the figures that its paper gives for it."""

    variant: str
    recipe: Recipe
    paper_sensitivity: float | None = None  # in percent; None where the paper gives no figure
    paper_delay_s: float | None = None
    paper_bound: str | None = None


def _without_relieff(detector: str) -> Recipe:
    return replace(find_recipe(detector), features_kept=None)


ABLATIONS = (
    Ablation("NCA, ReliefF", find_recipe("rseiz"), 100, 1.49),
    Ablation("NCA, no ReliefF", _without_relieff("rseiz"), None, 1.6),
    Ablation("PEM, ReliefF, 6 s", find_recipe("rseiz2"), 97.6, 1.05),
    Ablation("NCA", find_recipe("rseiz2", selection="nca"), None, 1.49),
    Ablation("all channels", find_recipe("rseiz2", selection="none")),
    Ablation("no ReliefF", _without_relieff("rseiz2")),
    Ablation("3 s window", find_recipe("rseiz2", window_s=3), 80, 0.7, "<"),
    Ablation("9 s window", find_recipe("rseiz2", window_s=9)),
    Ablation("PEM", find_recipe("eseiz2"), 98.2, 0.96),
    Ablation("no PEM", find_recipe("eseiz2", selection="none"), 92, 2.35, "<="),
)


class AblationRow(BaseModel):
    """A paper's figures for a variant of its detector, beside ours."""

    detector: str
    variant: str
    paper_sensitivity: float | None
    paper_bound: str | None  # "<" or "<=", where the sensitivity is only a bound
    paper_delay_s: float | None
    measured: Scores
    first_window: OperatingPoint  # with an alarm at the first seizure decision, the laxest reading


def ablation_row(ablation: Ablation, folds: Sequence[Fold], *, seed: int) -> AblationRow:
    """Score the folds of a variant, and put the paper's figures beside the scores."""
    evaluation = summarise(ablation.recipe, folds, seed=seed)
    return AblationRow(
        detector=ablation.recipe.name,
        variant=ablation.variant,
        paper_sensitivity=ablation.paper_sensitivity,
        paper_bound=ablation.paper_bound,
        paper_delay_s=ablation.paper_delay_s,
        measured=Scores(**{name: getattr(evaluation, name) for name in Scores.model_fields}),
        first_window=next(point for point in evaluation.trade_off if point.needed == 1),
    )
