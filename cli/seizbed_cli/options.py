"""The arguments and flags that several commands share, other than those of a scenario."""

from pathlib import Path
from typing import Annotated, NamedTuple

from typer import Argument, Option

from seizbed.detector.recipes import RECIPES
from seizbed_cli.scenario_flags import FLAGS

Out = Annotated[Path | None, Option(metavar="DIR", help="[default: a new folder under results/]")]
Insecure = Annotated[bool, Option("--insecure", help="Allow listening beyond loopback.")]

DetectorName = Annotated[str, Argument(metavar="DETECTOR", help=f"One of: {', '.join(RECIPES)}.")]
Recordings = Annotated[list[Path], Argument(metavar="PATH...", help="Recordings, or folders of them.")]
TrainingSeed = Annotated[int, Option(metavar="N", min=0, help="Seeds the training.")]


class RecipeFlags(NamedTuple):
    """The flags that change a detector's recipe, under the names that `find_recipe` takes."""

    classifier: Annotated[str | None, FLAGS["--classifier"].option()] = None
    features: Annotated[str | None, FLAGS["--features"].option()] = None
    selection: Annotated[
        str | None, Option(metavar="NAME", help="How channels are chosen: nca, pem, fisher or none.")
    ] = None
    channels: Annotated[int | None, Option(metavar="N", help="How many channels the selection keeps.")] = None
    window_s: Annotated[
        float | None, Option("--window", metavar="SECONDS", help="The length of a window.")
    ] = None
