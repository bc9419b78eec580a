"""A drawn figure, as files and as part of a page."""

from collections.abc import Mapping
from typing import NamedTuple

from seizbed_benchmarks.results.result_files import FIGURES_FOLDER


class Picture(NamedTuple):
    """A finished figure, in both of the formats that are written."""

    svg: bytes
    pdf: bytes

    @property
    def inline(self) -> str:
        """Return the SVG without its XML prolog, to put in a page."""
        text = self.svg.decode()
        return text[text.index("<svg") :]


def figure_files(pictures: Mapping[str, Picture]) -> dict[str, bytes]:
    """Return the content of each picture's files, by their path in the results folder."""
    return {
        f"{FIGURES_FOLDER}/{name}.{kind}": content
        for name, picture in pictures.items()
        for kind, content in picture._asdict().items()
    }
