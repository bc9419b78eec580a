"""Hosts one service: its stream, its control calls, health checks and metrics."""

import asyncio
import gc
import logging
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import grpc
from google.protobuf.message import DecodeError
from prometheus_client import disable_created_metrics, start_http_server

from seizbed import clock
from seizbed.detector.patient_models import PatientModels
from seizbed.errors import InputError
from seizbed.memory import forget_peak_memory
from seizbed.topology.stages import stage_named
from seizbed_proto.codec import MAX_BATCH_BYTES
from seizbed_proto.transport import Server, check_port, join_address, split_address, stream_service_name
from seizbed_proto.v1 import control_pb2_grpc
from seizbed_proto.v1.control_pb2 import (
    Assignment,
    Change,
    Changed,
    Done,
    Identity,
    LatencyCounts,
    Models,
    ServiceStatus,
    Signals,
    StartRequest,
)
from seizbed_proto.v1.pipeline_pb2 import Batch, Reply
from seizbed_services.runtime.identity import identify
from seizbed_services.runtime.inbox import Arrival
from seizbed_services.runtime.intake import MALFORMED, OVERSIZED, Intake
from seizbed_services.runtime.local_config import LocalConfig
from seizbed_services.runtime.metrics import Meters, Registry
from seizbed_services.runtime.mode import check_assignment
from seizbed_services.runtime.models import ModelReader
from seizbed_services.runtime.run import Run
from seizbed_services.runtime.service import Service
from seizbed_services.runtime.shedding import IncomingStream
from seizbed_services.runtime.stream_service import PassThrough, StreamService
from seizbed_simulators.patients.messages import from_messages
from seizbed_simulators.patients.replay import Patient

_log = logging.getLogger(__name__)


class ServiceServer:
    """The gRPC server of one service. Its capitalised methods are the calls of `Control`.

    Health is SERVING for "" while the process answers, and for `seizbed.v1.NAME` while it has a run.
    """

    def __init__(
        self, name: str, *, listen: str, metrics: str, shared: Path, local_config: LocalConfig | None = None
    ) -> None:
        """Set up the server of the stage `name`. `shared` is a scratch folder of all the node's services."""
        self.failure: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()
        self._name, self._new_service = name, service_class(name)
        self._listen, self._metrics, self._shared = listen, metrics, shared
        self._local_config = replace(local_config or LocalConfig(), scratch=shared)
        self._full_name = stream_service_name(name)
        self._registry = Registry(name)
        self.patients: Sequence[Patient] = ()  # for the sensor
        self._models: PatientModels | None = None  # for every other stage
        self._default_run: tuple[Assignment, PatientModels] | None = None
        self._run: Run | None = None
        self._changing = asyncio.Lock()
        self._is_first = stage_named(name).takes is None  # it reads patients, and takes no stream
        self._server = Server(["seizbed.v1.Control", *([] if self._is_first else [self._full_name])])
        control_pb2_grpc.add_ControlServicer_to_server(self, self._server.grpc)
        if not self._is_first:  # messages stay bytes here, so that parsing them counts as the batch's work
            methods: Any = {"Stream": grpc.stream_stream_rpc_method_handler(self._serve_stream)}
            handler = grpc.method_handlers_generic_handler(self._full_name, methods)
            self._server.grpc.add_generic_rpc_handlers([handler])

    async def start(self) -> dict[str, str]:
        """Listen, and return the addresses of "grpc" and "metrics" with their real ports."""
        host, port = split_address(self._metrics)
        check_port(host, port)
        address = await self._server.start(self._listen)
        await self._server.set_health(self._full_name, serving=False)
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._exporter, _ = start_http_server(port, host, self._registry.collectors)
        return {"grpc": address, "metrics": join_address(host, self._exporter.server_port)}

    async def stop(self) -> None:
        """End the run, giving what was sent a little time to arrive, and stop listening."""
        await self._end_run(flush=True)
        await self._server.stop()

    async def set_default_run(self, assignment: Assignment, models: PatientModels) -> None:
        """Run this assignment now, and go back to it whenever another run is stopped."""
        self._default_run = assignment, models
        await self.configure(assignment, models)

    async def configure(self, assignment: Assignment, models: PatientModels | None = None) -> None:
        """End any run, and prepare for this one. Raises InputError if the assignment cannot be served."""
        check_assignment(assignment)
        async with self._changing:
            meters = Meters(
                self._registry,
                run_id=assignment.run_id,
                node=assignment.node.name,
                placement=assignment.placement,
                log_batches=assignment.log_batches,
            )
            patients_or_models = self.patients if self._is_first else models or self._models
            service = await asyncio.to_thread(
                self._new_service, assignment, meters, patients_or_models, self._local_config
            )
            await self._end_run()
            if service.mode.shares_clock:
                clock.adopt_offset(assignment.clock_offset_ns)
            # Start-up objects would only lengthen the collector's pauses in mid-run.
            gc.unfreeze()
            gc.collect()
            gc.freeze()
            forget_peak_memory()  # of earlier runs
            self._run = Run(service, shared=self._shared, on_failure=self.failure.set_result)
            await self._server.set_health(self._full_name, serving=True)
        _log.info("ready for run %s on the %s node", assignment.run_id, assignment.node.name)

    def begin(self, start_ns: int, *, resume: bool = False) -> None:
        """Start the run's signal at this moment. With `resume`, skip what was due before a restart."""
        if not self._run or self._run.stopped:
            raise InputError("this service has no run. Call Configure first.")
        self._run.measure_from_now()
        self._run.service.begin(start_ns, resume=resume)

    async def steer(self, change: Change) -> Changed:
        """Make a change to a running ward. Raises InputError if it cannot be made."""
        async with self._changing:
            if not self._run or self._run.stopped or not self._run.service.mode.is_ward:
                raise InputError("this service has no ward to steer. Call Configure first.")
            if change.HasField("discharged"):
                self._run.discharge(change.discharged)
                return Changed()
            if not change.HasField("place"):
                return self._run.service.steer(change)
            check_assignment(change.place)
            await self._run.place(change.place)
            return Changed()

    def status(self) -> ServiceStatus:
        """Return the status of the present or the latest run."""
        return self._run.status() if self._run else ServiceStatus()

    async def Identify(self, _request: Any, _context: Any) -> Identity:
        """Say which service, machine, code and clock this is."""
        return identify(self._name)

    async def Load(self, messages: AsyncIterator[Signals], context: Any) -> Done:
        """Take the sensor's patients for the runs to come."""
        self.patients = ()
        async with _refusing_bad_input(context):
            self.patients = await from_messages(messages)
        return Done()

    async def LoadModels(self, messages: AsyncIterator[Models], context: Any) -> Done:
        """Take the models for the runs to come."""
        self._models, reader = None, ModelReader(self._name)
        async with _refusing_bad_input(context):
            async for message in messages:
                await asyncio.to_thread(reader.add, message.models)
            self._models = await asyncio.to_thread(reader.models)
        return Done()

    async def Configure(self, assignment: Assignment, context: Any) -> Done:
        """Prepare for a run; see `configure`."""
        async with _refusing_bad_input(context):
            await self.configure(assignment)
        return Done()

    async def Start(self, request: StartRequest, context: Any) -> Done:
        """Begin the run. With `measure_only`, only count CPU time and the host's delays from now on."""
        if request.measure_only and self._run:
            self._run.measure_from_now()
            return Done()
        async with _refusing_bad_input(context, grpc.StatusCode.FAILED_PRECONDITION):
            self.begin(request.start_ns or clock.now_ns() + request.lead_ns, resume=request.resume)
        return Done()

    async def Steer(self, change: Change, context: Any) -> Changed:
        """Change a running ward; see `steer`."""
        async with _refusing_bad_input(context):
            return await self.steer(change)

    async def Stop(self, _request: Any, _context: Any) -> Done:
        """End the run, or go back to the assignment that `set_default_run` gave."""
        if not self._default_run:
            async with self._changing:
                await self._end_run()
        elif self.status().run_id != self._default_run[0].run_id:
            await self.configure(*self._default_run)
        return Done()

    async def Status(self, _request: Any, _context: Any) -> ServiceStatus:
        """Answer with the run's status."""
        return self.status()

    async def Collect(self, _request: Any, _context: Any) -> AsyncIterator[Batch]:
        """Hand over the decisions recorded since the last call."""
        if self._run and self._run.service.latency_meter:
            for batch in self._run.service.latency_meter.collect():
                yield batch

    async def Latencies(self, _request: Any, _context: Any) -> LatencyCounts:
        """Answer with the latencies of all windows so far."""
        meter = self._run.service.latency_meter if self._run else None
        return meter.latencies() if meter else LatencyCounts()

    async def _end_run(self, *, flush: bool = False) -> None:
        if self._run:
            await self._run.stop(flush=flush)
        await self._server.set_health(self._full_name, serving=False)

    async def _serve_stream(self, _requests: Any, context: Any) -> None:
        """Queue the messages of one incoming stream, and answer with receipts or requests to pause."""
        run = self._run
        if run is None or run.stopped or not isinstance(run.service, StreamService):
            await context.abort(grpc.StatusCode.UNAVAILABLE, "it has no run")
            return
        intake = run.service.intake
        message = await _read(context, intake)
        if message is grpc.aio.EOF:
            return
        try:
            opening = Batch.FromString(message)
            intake.open_stream(opening)
        except (InputError, DecodeError) as error:
            intake.reject(MALFORMED, error, rows=0)
            await context.abort(grpc.StatusCode.INVALID_ARGUMENT, str(error))
        await context.write(Reply().SerializeToString())
        stream = IncomingStream()
        if opening.blocks or opening.last:
            await intake.inbox.put(Arrival(message, clock.now_ns(), stream))
        receipts = asyncio.create_task(_send_receipts(context, stream)) if opening.wants_receipts else None
        try:
            while (message := await _read(context, intake)) is not grpc.aio.EOF:
                if run.stopped:
                    await context.abort(grpc.StatusCode.UNAVAILABLE, "its run has ended")
                await intake.inbox.put(Arrival(message, clock.now_ns(), stream))
                if not receipts and (pause_ns := intake.pause_ns(stream)):
                    await context.write(Reply(pause_ns=pause_ns).SerializeToString())
                await asyncio.sleep(0)  # let the worker start before asking gRPC for more
        finally:
            if receipts:
                receipts.cancel()


def service_class(name: str) -> Callable[..., Service]:
    """Import the class that serves a stage. No other's code is loaded, to save a small board's memory."""
    path = stage_named(name).service
    if path is None:
        return PassThrough
    module, _, class_name = path.partition(":")
    found: type[Service] = getattr(import_module(module), class_name)
    return found


@asynccontextmanager
async def _refusing_bad_input(
    context: Any, code: grpc.StatusCode = grpc.StatusCode.INVALID_ARGUMENT
) -> AsyncIterator[None]:
    """End a control call with this code, and the error's text, if the work inside raises InputError."""
    try:
        yield
    except InputError as error:
        await context.abort(code, str(error))


async def _read(context: Any, intake: Intake) -> Any:
    """Return a stream's next message, or EOF.

    An empty batch stands in for one that is too large, so that the receipts stay in step.
    """
    message = await context.read()
    if message is grpc.aio.EOF or len(message) <= MAX_BATCH_BYTES:
        return message
    intake.reject(OVERSIZED, f"a batch is larger than {MAX_BATCH_BYTES // 2**20} MiB")
    return b""


async def _send_receipts(context: Any, stream: IncomingStream) -> None:
    with suppress(grpc.aio.BaseError):  # the stream has broken
        while await stream.was_taken.wait():
            stream.was_taken.clear()
            await context.write(Reply(received=stream.taken).SerializeToString())
