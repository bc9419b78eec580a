"""Whatever a release offered to programs is still there. docs/compatibility.md says what to do if not."""

import subprocess
import sys

import pytest

from command import seizbed
from promises.releases import CHECKOUT
from promises.surface import KINDS, Inputs
from promises.surface.facts import breaks, subjects


@pytest.mark.parametrize("kind", KINDS)
def test_the_released_surface_is_kept(release, files, kind):
    released = release.surface(kind)
    assert released
    found = breaks(released, set(KINDS[kind](Inputs(CHECKOUT, files, subjects(released)))))
    assert not found, "\n".join([f"This breaks {release.version}; see docs/compatibility.md:", *found])


@pytest.mark.slow
def test_the_locustfile_keeps_its_flags():
    locustfile = seizbed("load", "--locustfile").stdout.strip()
    locust = [sys.executable, "-m", "locust", "-f", locustfile, "--list"]  # which connects to nothing
    done = subprocess.run(
        [*locust, "--alert", "127.0.0.1:1", "--patients-per-user", "2"], capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert subprocess.run([*locust, "--no-such-flag"], capture_output=True).returncode != 0
