"""Real LSL outlets, in a network with nothing but loopback, and the example device."""

import asyncio
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import grpc
import numpy as np
import psutil
import pytest
from grpc_tools import protoc
from typer.testing import CliRunner

from command import SEIZBED, free_ports, read_until, started, wait_until
from seizbed import InputError, clock, detect
from seizbed_cli.main import app
from seizbed_proto.v1.pipeline_pb2 import Batch, Reply
from seizbed_services.sensor.lsl.inlet import Finder, Inlet
from seizbed_services.sensor.lsl.sensor import LiveSensor, LiveSource
from signals import burst_recording

ROOT = Path(__file__).parents[3]
LABELS = ["EEG c0-p0", "EEG c1-p1", "EEG c2-p2"]


@pytest.fixture
def lsl():
    """Whatever it is told, liblsl listens on every interface."""
    if [name for name, interface in psutil.net_if_stats().items() if interface.isup] != ["lo"]:
        pytest.skip("needs a network with nothing but loopback, as `make test-slow` gives it")
    assert "ResolveScope = machine" in Path(os.environ["LSLAPICFG"]).read_text()
    return import_module("pylsl")


def outlet_of(lsl, name, *, kind="float32", unit="microvolts", rate=256, source="one"):
    stream = lsl.StreamInfo(name, "EEG", 3, rate, kind, source)
    stream.set_channel_labels(LABELS)
    stream.set_channel_units([unit] * 3)
    outlet = lsl.StreamOutlet(stream)
    assert outlet.get_info().session_id() == f"test-{os.getpid()}"  # so the configuration is in force
    return outlet


def push(outlet, values, first_s, samples):
    assert outlet.wait_for_consumers(60)
    outlet.push_chunk(values[:, samples].T, (first_s + np.array(samples) / 256).tolist())


@contextmanager
def receiver(service):
    """Stands in for a service. Gives its address, and the batches that have come."""
    batches = []

    def stream(requests, _context):
        for count, batch in enumerate(requests):
            batches.append(batch)
            yield Reply(received=count)

    method = grpc.stream_stream_rpc_method_handler(stream, Batch.FromString, Reply.SerializeToString)
    with ThreadPoolExecutor() as pool:
        server = grpc.server(pool, [grpc.method_handlers_generic_handler(service, {"Stream": method})])
        port = server.add_insecure_port("127.0.0.1:0")
        server.start()
        try:
            yield f"127.0.0.1:{port}", batches
        finally:
            server.stop(0).wait()


def blocks_of(batches):
    return [block for batch in batches[:] for block in batch.blocks if not block.express]


@pytest.mark.slow
@pytest.mark.confined
def test_offsets_clipping_a_drop_and_an_outlet_that_comes_back(lsl, quick_model, caplog):
    values = burst_recording(1, seconds=12).digital.astype(float)
    values[0] += 30_000  # as from a DC-coupled amplifier
    values[1, 100] = 9_000
    first_s, first_ns = lsl.local_clock() - 20, clock.now_ns() - 20 * 10**9
    before, after = [*range(600), *range(603, 768)], list(range(2_560, 3_072))

    def amplifier(batches):
        for samples, unit, scale, end in ((before, "microvolts", 1, 768), (after, "mV", 1e-3, 2_944)):
            outlet = outlet_of(lsl, "amp", unit=unit)
            push(outlet, values * scale, first_s, samples)
            wait_until(lambda end=end: end in (block.end_samples[0] for block in blocks_of(batches)))
            del outlet

    async def run(address, batches):
        source = LiveSource("amp", "bed 9", quick_model.frontend, chunk_s=0.25, buffer_s=60, duration_s=11.5)
        sensor = LiveSensor(source, next_hop=address, metrics="0", on_end=(ended := asyncio.Event()))
        await sensor.start()
        try:
            await asyncio.to_thread(amplifier, batches)
            await asyncio.wait_for(ended.wait(), 30)
        finally:
            await sensor.stop()

    with receiver("seizbed.v1.Preprocess") as (address, batches):
        asyncio.run(run(address, batches))
    [montage], sent = batches[0].montages, []
    expected_uv = values.clip(-4_096, [[40_000], [4_095.875], [4_096]])
    lapses = [(each.cause, *each.patients, *each.end_samples) for batch in batches for each in batch.lapses]
    back = lapses[1][2]
    assert back == pytest.approx(2_560, abs=16)  # it rests on two estimates of the outlet's clock
    assert lapses == [
        ("lost-signal", "bed 9", 603),
        ("lost-signal", "bed 9", back),
        ("ended", "bed 9", 2_944),
    ]
    for block in blocks_of(batches):
        end = block.end_samples[0] + (2_560 - back) * (block.end_samples[0] > back)
        samples = range(end - block.shape[2], end)
        digital = np.frombuffer(block.values, "<i2").reshape(3, -1)
        assert np.array_equal((digital.T * montage.gains_uv + montage.offsets_uv).T, expected_uv[:, samples])
        assert (block.due_ns[0] - first_ns) / 1e9 == pytest.approx(samples[-1] / 256, abs=0.1)
        sent += samples
    assert sent == before + after[: 2_944 - back]
    for told in ("clipped C1-P1 at 4096 uV", "a gap of 0.012 s", 'lost the LSL stream "amp"'):
        assert told in caplog.text


@pytest.mark.slow
@pytest.mark.confined
def test_two_streams_of_one_name_and_a_stream_of_markers_are_refused(lsl):
    outlets = [outlet_of(lsl, "twin", source="a"), outlet_of(lsl, "twin", source="b", kind="string", rate=0)]
    with pytest.raises(InputError, match='2 LSL streams answer to "twin"'):
        wait_until(lambda: Finder("twin").look() and False)
    with pytest.raises(InputError, match="no steady rate"):
        Inlet(wait_until(Finder("b").look))
    outlets.clear()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("sensor --lsl amp", "--next"),
        ("alert --lsl amp --next PORT", "is for a sensor"),
        ("sensor --lsl-unit uV --next PORT", "Name it with --lsl"),
        ("sensor --lsl amp --next PORT --patients 2", "has no --data"),
        ("sensor --lsl amp --next PORT --lsl-unit g", "not a voltage"),
        ("sensor --lsl amp --next PORT --lsl-range 0", "--lsl-range is 0"),
    ],
)
def test_flags_that_do_not_fit_are_refused(flags, message):
    with pytest.raises(InputError, match=message):
        words = flags.replace("PORT", str(free_ports(1))).split()
        CliRunner().invoke(app, ["serve", *words], catch_exceptions=False)


def test_without_the_extra_it_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(InputError, match=r"seizbed\[lsl\]"):
        Finder("amp")


@pytest.fixture(scope="module")
def pipeline(quick_model_file):
    """Real preprocess, features and classify. Gives the first's port, and the batches of decisions."""
    with ExitStack() as stack:
        alert, batches = stack.enter_context(receiver("seizbed.v1.Alert"))
        first, processes = free_ports(3), []
        for index, name in enumerate(("preprocess", "features", "classify")):
            hops = ["--listen", first + index, "--next", alert if index == 2 else first + index + 1]
            command = started(*SEIZBED, "serve", name, *hops, "--model", quick_model_file)
            processes.append(stack.enter_context(command))
        for process in processes:
            read_until(process.stderr, "connected to")
        yield first, batches


def scores_of(batches, patient):
    wait_until(
        lambda: any(each.cause == "ended" and patient in each.patients for b in batches for each in b.lapses)
    )
    return {
        end: float(score)
        for block in blocks_of(batches)
        for name, end, score in zip(
            block.patients, block.end_samples, np.frombuffer(block.values, "<f4"), strict=True
        )
        if name == patient
    }


@pytest.mark.slow
@pytest.mark.confined
def test_the_command_gets_the_decisions_of_detect(lsl, pipeline, quick_model, quick_model_file):
    (port, batches), gap = pipeline, range(1_000, 1_050)
    recording = replace(burst_recording(3, seconds=12, seizures=[(6, 9)]), gaps=(gap,))
    outlet = outlet_of(lsl, "it's live", kind="int16")
    flags = ["--lsl", "it's live", "--next", port, "--model", quick_model_file, "--duration", 12]
    with started(*SEIZBED, "serve", "sensor", *flags) as sensor:
        push(outlet, recording.digital, lsl.local_clock() - 12, [at for at in range(3_072) if at not in gap])
        assert sensor.wait(60) == 0
    offline, scores = detect(quick_model, recording), scores_of(batches, "it's live")
    assert offline.alarms
    assert [end / 256 for end in scores] == offline.ends_s
    assert list(scores.values()) == pytest.approx(offline.scores, abs=1e-6)


@pytest.mark.slow
@pytest.mark.confined
def test_the_example_device_needs_nothing_but_the_proto_file(pipeline, tmp_path):
    port, batches = pipeline
    outputs = [f"--python_out={tmp_path}", f"--grpc_python_out={tmp_path}"]
    assert not protoc.main(["protoc", f"-I{ROOT}/proto/seizbed_proto/v1", *outputs, "pipeline.proto"])
    for package in ("seizbed", "seizbed_proto"):
        (tmp_path / f"{package}.py").write_text("raise ImportError")

    def device(*flags):
        command = [sys.executable, ROOT / "examples" / "device.py", f"127.0.0.1:{port}", *flags]
        return subprocess.run(command, env={"PYTHONPATH": str(tmp_path)}, capture_output=True, text=True)

    done = device("--channels", "C0-P0,C1-P1,C2-P2", "--seconds", "3", "--seizure-at", "1.5")
    assert (done.returncode, done.stdout) == (0, "accepted\n"), done.stderr
    scores = scores_of(batches, "bed 1")
    assert list(scores) == list(range(128, 769, 32))
    assert all((score > 0.5) == (end > 384) for end, score in scores.items() if not 384 < end < 512)
    assert "has no channel C0-P0" in device().stderr
