"""What a service may use of its own machine. It is given at the start, and never over the network."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from seizbed.record.folder import run_folders

if TYPE_CHECKING:  # a service that needs none of these saves their memory
    from seizbed.record.archive.settings import ArchiveSettings
    from seizbed.scenario.outputs import OutputSettings
    from seizbed.scenario.settings import Scenario

VARIABLE = "SEIZBED_LOCAL_CONFIG"  # in the environment of a run's processes
OUTPUTS_FLUSH_S = 17  # outputs go on sending this long at the end, as ThingSpeak takes a request every 15 s
_OUTPUTS_FOLDER = "outputs"


class OutboxFolders(NamedTuple):
    """The folders that hold the outputs' queues."""

    own: Path
    of_other_runs: tuple[Path, ...] = ()  # on the same record


@dataclass(frozen=True)
class LocalConfig:
    """The folders, the archive and the outputs that a service may use."""

    scratch: Path | None = None  # outlasts the process, but not the command. None: nothing is stored
    record: Path | None = None
    record_each_run: bool = False  # in a folder of its own, named by its id
    archive: "ArchiveSettings | None" = None
    outputs: "OutputSettings | None" = None

    def record_of(self, run_id: str) -> Path | None:
        """Return the folder of a run's record, or None if none is kept."""
        return self.record / run_id if self.record and self.record_each_run else self.record

    def outputs_of(self, run_id: str) -> OutboxFolders:
        """Return the folders that hold the outputs' queues, of this run and of the others."""
        own = self.record_of(run_id)
        if not own or not self.record:
            return OutboxFolders((self.scratch or Path()) / f"{run_id}-outputs")
        others = (run / _OUTPUTS_FOLDER for run in run_folders(self.record) if run != own)
        return OutboxFolders(own / _OUTPUTS_FOLDER, tuple(others))


def local_config_of(scenario: "Scenario", *, record_each_run: bool) -> LocalConfig:
    """Return what a scenario allows its services to use."""
    record = scenario.record.absolute() if scenario.record else None
    return LocalConfig(None, record, record_each_run, scenario.archive, scenario.outputs)


def local_config_text(scenario: "Scenario") -> str:
    """Return what a scenario allows as JSON for `VARIABLE`, or empty text if it asks for nothing."""
    asked = scenario.model_dump(mode="json", include={"record", "archive", "outputs"})
    return json.dumps(asked) if any(asked.values()) else ""


def local_config_from(text: str) -> LocalConfig:
    """Return the configuration that `local_config_text` wrote, with a record for each run."""
    if not text:
        return LocalConfig()
    from seizbed.scenario.settings import Scenario

    return local_config_of(Scenario.model_validate_json(text), record_each_run=True)
