"""The arguments and flags that several commands share, other than those of a scenario."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from seizbed.detector.recipes import RECIPES
from seizbed_cli.scenario_flags import FLAGS

Out = Annotated[Path | None, Option(metavar="DIR", help="[default: a new folder under results/]")]
Insecure = Annotated[bool, Option("--insecure", help="Allow listening beyond loopback.")]

DetectorName = Annotated[str, Argument(metavar="DETECTOR", help=f"One of: {', '.join(RECIPES)}.")]
Recordings = Annotated[list[Path], Argument(metavar="PATH...", help="Recordings, or folders of them.")]
TrainingSeed = Annotated[int, Option(metavar="N", min=0, help="Seeds the training.")]
Classifier = Annotated[str | None, FLAGS["--classifier"].option()]
Features = Annotated[str | None, FLAGS["--features"].option()]
Selection = Annotated[
    str | None, Option(metavar="NAME", help="How channels are chosen: nca, pem, fisher or none.")
]
Channels = Annotated[int | None, Option(metavar="N", help="How many channels the selection keeps.")]
Window = Annotated[float | None, Option(metavar="SECONDS", help="The length of a window.")]
