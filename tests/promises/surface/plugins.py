"""The entry-point groups under which packages offer their own parts."""

import re
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

from promises.in_process import command_json


def documented_groups(docs):
    return set(re.findall(r'entry-points\."([\w.]+)"', docs))


def describe(groups):
    """Offer a part under each group, as an installed package does, and see where Seizbed lists it."""
    with tempfile.TemporaryDirectory() as folder:
        package = Path(folder, "offers-1.dist-info")
        package.mkdir()
        (package / "METADATA").write_text("Name: offers\nVersion: 1\n")
        offers = "".join(f"[{group}]\n{group} = offers:Part\n" for group in groups)
        (package / "entry_points.txt").write_text(offers)
        with patch.object(sys, "path", [folder, *sys.path]):
            listed = command_json("detectors")
    kinds = ("features", "classifiers")
    return [f"{group}: adds {kind}" for group in groups for kind in kinds if group in listed[kind]]
