"""The service of a stage that has no class of its own in the table of stages."""

from seizbed.errors import InputError
from seizbed.topology.stages import RAW_CHUNKS, stage_named
from seizbed_proto.blocks import TimedRows
from seizbed_services.runtime.intake import Intake
from seizbed_services.runtime.stream_service import StreamService


class PassThrough(StreamService):
    """Sends on the rows that it gets, unchanged. The next service judges their shape and their patients."""

    def set_up(self) -> None:
        stage = stage_named(self.name)
        if stage.takes != stage.gives:
            raise InputError(f"{self.name} has no service class, so it must give the rows that it takes.")
        if stage.takes == RAW_CHUNKS:
            raise InputError(
                f"{self.name} cannot pass raw chunks on, as their montages travel only in the first batch of "
                "the sensor's own stream. Put it after preprocess."
            )
        self.intake = Intake(self.meters)  # its work is slight, so shedding would save nothing

    def process(self, blocks: list[TimedRows]) -> list[TimedRows]:
        return blocks
