"""What a service may use of its own machine. It is given at the start, and never over the network."""

from pathlib import Path

from seizbed.settings import Settings

VARIABLE = "SEIZBED_PREMISES"  # as JSON, for the processes of a run


class Premises(Settings):
    scratch: Path | None = None  # outlasts the process, but not the command. None: nothing is stored
    record: Path | None = None
    record_each_run: bool = False  # in a folder of its own, named by its id

    def record_of(self, run_id: str) -> Path | None:
        return self.record / run_id if self.record and self.record_each_run else self.record
