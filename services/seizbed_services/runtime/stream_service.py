"""The services that another streams to: they take messages in, and process the blocks that pass."""

from abc import abstractmethod
from collections import deque
from collections.abc import Callable

import numpy as np

from seizbed.detector.model_file import model_from_bytes
from seizbed.detector.patient_models import PatientModels
from seizbed.detector.rows import Rows, Stage, StatefulStage
from seizbed.errors import InputError
from seizbed.topology.stages import RAW_CHUNKS, stage_named
from seizbed_proto.alarms import ENDED, RECORDING_ENDS
from seizbed_proto.blocks import FLOAT, Payload, TimedRows, count_rows, split_at, through
from seizbed_proto.v1.control_pb2 import Assignment
from seizbed_services.runtime.inbox import Arrival
from seizbed_services.runtime.intake import Intake, RowShape
from seizbed_services.runtime.local_config import LocalConfig
from seizbed_services.runtime.metrics import Meters
from seizbed_services.runtime.service import Output, Service, Work
from seizbed_simulators.node.timer import Timer


class StreamService(Service):
    """A service that the one before it streams to. A subclass gives `set_up` and `process`."""

    intake: Intake

    def __init__(
        self,
        assignment: Assignment,
        meters: Meters,
        loaded: PatientModels | None = None,
        local_config: LocalConfig | None = None,
    ) -> None:
        """Set the service up with the assignment's model or, if it holds none, with the `loaded` ones."""
        super().__init__(assignment, meters, local_config)
        if assignment.model or not loaded:
            loaded = PatientModels([model_from_bytes(assignment.model, source="the model")])
        self.models, self.model = loaded, loaded.first
        # The next batch forgets these discharged patients, as one may be under way on another thread now.
        self._leaving: deque[list[str]] = deque()
        self.set_up()

    @abstractmethod
    def set_up(self) -> None:
        """Build `intake`, and whatever `process` needs."""

    @abstractmethod
    def process(self, blocks: list[TimedRows]) -> list[TimedRows]:
        """Return the blocks to send on for those that the intake has accepted."""

    def forget(self, patients: list[str], *, have_left: bool) -> None:
        """Free the state of patients whose recording has ended.

        Unless they `have_left`, the express lane keeps its own: it may be far into their next recording.
        """

    async def next_work(self, timer: Timer) -> Work:
        arrivals = await self.intake.inbox.take()
        return Work(arrivals, arrivals[0].received_ns)

    def run_batch(self, items: list[Arrival]) -> Output:
        while self._leaving:
            patients = self._leaving.popleft()
            self.forget(patients, have_left=True)
            self.intake.forget(patients)
        accepted, lapses, last = self.intake.read(items, self.wire_step_ns())
        # A batch can hold the end of one recording and the start of the next, which begins afresh.
        results: list[TimedRows] = []
        blocks = accepted
        for lapse in lapses:
            if lapse.cause in RECORDING_ENDS:
                stops = dict(zip(lapse.patients, lapse.end_samples, strict=True))
                earlier, blocks = split_at(blocks, stops)
                results += self.process(earlier)
                self.forget(list(stops), have_left=lapse.cause == ENDED)
        results += self.process(blocks)
        return Output(Payload(results, lapses, last), len(accepted), count_rows(accepted))

    def discharge(self, patients: list[str], until_ns: int) -> None:
        self.intake.discharged.add(patients, until_ns)
        self._leaving.append(patients)

    def queue_length(self) -> int:
        return len(self.intake.inbox)

    def path_delay_ms(self) -> int:
        return self.intake.path_delay_ms

    def update_metrics(self) -> None:
        self.intake.update_metrics()

    async def close(self) -> None:
        self.intake.inbox.clear()


class DetectorService(StreamService):
    """A service whose work is one stage of the detector. The express lane gets a copy of that stage."""

    def serve_stage(self, new_stage: Callable[[], Stage], row_shape: RowShape) -> None:
        """Build the stage, and warm it with one window of zeros, as a first call is by far the slowest."""
        self._new_stage, self.stage = new_stage, new_stage()
        self._express_stage: Stage | None = None
        self._sample_ns = 1e9 / self.model.frontend.sampling_rate
        length = self.model.frontend.windowing.window_samples
        self.stage(Rows([""], [length], np.zeros((1, *(size or length for size in row_shape)), FLOAT)))

    def express_stage(self) -> Stage:
        """Return the express lane's stage, which is built when it is first needed."""
        self._express_stage = self._express_stage or self._new_stage()
        return self._express_stage

    def process(self, blocks: list[TimedRows]) -> list[TimedRows]:
        express = [block for block in blocks if block.express]
        if not express:
            return through(self.stage, blocks, self._sample_ns)
        ahead = through(self.express_stage(), express, self._sample_ns)
        rest = through(self.stage, [block for block in blocks if not block.express], self._sample_ns)
        return [block._replace(express=True) for block in ahead] + rest

    def forget(self, patients: list[str], *, have_left: bool) -> None:
        if isinstance(self.stage, StatefulStage):
            self.stage.forget(patients)
        if have_left and isinstance(self._express_stage, StatefulStage):
            self._express_stage.forget(patients)


class PassThrough(StreamService):
    """The service of a stage that has no class of its own in the table of stages.

    It sends on the rows that it gets, unchanged. The next service judges their shape and their patients.
    """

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
