"""Says how long a long command will take, and how to resume it."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from seizbed_benchmarks.results import formatting
from seizbed_benchmarks.sweep.journal import Journal
from seizbed_cli.terminal import note


@contextmanager
def resumable(folder: Path, inputs: dict[str, Any], expected_s: float) -> Iterator[Journal]:
    """Give the folder's journal of finished steps. It is kept only if the command stops early after a run."""
    journal = Journal(folder, inputs)
    expected = formatting.duration(expected_s)
    if len(journal):
        expected += f", less the {formatting.counted(len(journal), 'step')} that it resumes after"
    note(f"This takes about {expected}. A run that falls behind takes longer.")
    try:
        yield journal
    except BaseException:
        if len(journal) > 1:  # the first step is only the host's speed
            out = shlex.quote(str(folder))
            note(f"The finished steps are kept. To resume, run the same command with --out {out}")
        else:  # it holds no run, and would only bar other settings from the folder
            journal.discard()
        raise
    journal.discard()
