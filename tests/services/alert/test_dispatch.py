"""The alert service on a real Mosquitto, fed with decisions."""

import asyncio
import json
import sqlite3
import time
from contextlib import ExitStack, asynccontextmanager, closing

import numpy as np
import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from command import free_ports, program, read_until, started
from seizbed import clock
from seizbed.detector.model_file import model_to_bytes
from seizbed.detector.rows import Rows
from seizbed.record.alarm_store import AlarmStore
from seizbed.scenario.caregivers import Caregivers
from seizbed_proto.alarms import decode, on_run_clock
from seizbed_proto.blocks import FLOAT, TimedRows
from seizbed_proto.packing import pack
from seizbed_proto.v1.control_pb2 import Assignment, Care
from seizbed_services.alert.service import Alert
from seizbed_services.runtime.inbox import Arrival
from seizbed_services.runtime.local_config import LocalConfig
from seizbed_services.runtime.metrics import Meters, Registry
from seizbed_services.runtime.run import Run
from seizbed_services.runtime.shedding import IncomingStream
from seizbed_simulators.caregiver.client import Caregiver

HOP, HOP_NS = 32, 125_000_000


async def until(condition):
    async with asyncio.timeout(30):
        while not (result := condition()):
            await asyncio.sleep(0.01)
    return result


class Ward:
    def __init__(self, stack, folder, model):
        self.stack, self.folder, self.model, self.port = stack, folder, model, free_ports(1)
        self.start_ns, self.clock_offset_ns = clock.now_ns(), None

    def broker(self):
        process = self.stack.enter_context(started(program("mosquitto"), "-p", self.port))
        read_until(process.stderr, r"version \S+ running")
        return process

    async def listener(self):
        """Plain paho, as a third party would use it."""
        client, subscribed = Client(CallbackAPIVersion.VERSION2), []
        client.heard = heard = []
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.on_message = lambda _c, _d, each: heard.append((each.topic, json.loads(each.payload or "0")))
        client.on = lambda topic: [payload for name, payload in heard if name == f"seizbed/{topic}"]
        client.connect("127.0.0.1", self.port)
        client.subscribe([(f"seizbed/{each}", 1) for each in ("alarms/+", "calls/+", "state/+", "technical")])
        client.loop_start()
        self.stack.callback(client.loop_stop)
        self.stack.callback(client.disconnect)
        await until(lambda: subscribed)
        return client

    @asynccontextmanager
    async def alert(self, **caregivers):
        assignment = Assignment(
            run_id="r",
            next_hop=str(self.port),
            model=model_to_bytes(self.model),
            clock_offset_ns=self.clock_offset_ns,
            care=Care(caregivers=Caregivers(**caregivers).model_dump_json()),
        )
        meters = Meters(Registry("alert"), run_id="r", node="edge", placement="p")
        self.service, failures = Alert(assignment, meters, None, LocalConfig(record=self.folder)), []
        run = Run(self.service, shared=self.folder, on_failure=failures.append)
        try:
            yield run
        finally:
            await run.stop(flush=False)
        assert not failures

    async def decide(self, patient, scores, *, first=0):
        hops = range(4 + first, 4 + first + len(scores))
        rows = Rows([patient] * len(scores), [hop * HOP for hop in hops], np.array(scores, FLOAT))
        block = TimedRows(rows, [self.start_ns + hop * HOP_NS for hop in hops], [0] * 12, models=["m1"])
        await self.service.intake.inbox.put(
            Arrival(pack([block], last=False).SerializeToString(), 0, IncomingStream())
        )

    def stored(self):
        with closing(AlarmStore(self.folder / "alarms.db")) as store:
            return store.alarms()


@pytest.fixture
def ward(tmp_path, quick_model):
    with ExitStack() as stack:
        yield Ward(stack, tmp_path, quick_model)


def test_an_alarm_that_no_broker_took_goes_out_after_a_restart_and_is_not_raised_again(ward):
    async def scenario():
        async with ward.alert():
            await ward.decide("bed 1", [1, 1, 1])
            [stored] = await until(ward.stored)
        assert not stored.delivered
        ward.broker()
        early = await ward.listener()
        async with ward.alert() as run:
            [sent] = await until(lambda: early.on("alarms/bed%201"))
            await ward.decide("bed 1", [1, 1, 1], first=5)
            late = await ward.listener()
            late.publish("seizbed/replay/bed%201")
            assert await until(lambda: late.on("alarms/bed%201")) == [sent]
            await until(lambda: run.status().rows_in == 3)
        assert (sent["id"], sent["model"]) == (stored.id, "m1")
        assert [(each.id, each.delivered) for each in ward.stored()] == [(stored.id, True)]

    asyncio.run(scenario())


def test_calls_go_up_the_ladder_until_somebody_acknowledges(ward):
    team = {"relatives": "mother", "physician": "on call", "patients": {"b": {"physician": "neurologist"}}}

    async def scenario():
        ward.broker()
        client = await ward.listener()
        async with ward.alert(**team, escalate_after_s=0.5, prolonged_s=2) as run:
            await until(lambda: run.status().connected)
            await ward.decide("a", [1, 1])
            await ward.decide("b", [1, 1])
            [own], [other] = (
                await until(lambda: client.on("alarms/a")),
                await until(lambda: client.on("alarms/b")),
            )
            for payload in (
                b"junk",
                *(json.dumps({"alarm": each["id"], "by": "mother"}) for each in (other, own)),
            ):
                client.publish("seizbed/acks/a", payload, qos=1)
            await until(lambda: len(client.on("calls/b")) == 3)
            await ward.decide("a", [1] * 16, first=2)
            await until(lambda: client.on("calls/a")[-1]["role"] == "emergency")
            assert dict(run.status().rejected) == {"malformed": 1}
        assert [(each["role"], each["names"], each["reason"]) for each in client.on("calls/b")] == [
            ("relatives", ["mother"], "alarm"),
            ("physician", ["neurologist"], "unacknowledged"),
            ("emergency", [], "unacknowledged"),
        ]
        assert client.on("calls/a")[-1]["reason"] == "prolonged"
        assert {each.patient: each.acknowledged_by for each in ward.stored()} == {"a": "mother", "b": ""}

    asyncio.run(scenario())


def test_a_display_that_comes_later_finds_the_state_and_silence_changes_it(ward, monkeypatch):
    monkeypatch.setattr("seizbed_proto.timeliness.IN_TIME_S", 0.5)

    async def state_of(client, state):
        return await until(
            lambda: next((each for each in client.on("state/a") if each["state"] == state), None)
        )

    async def scenario():
        ward.broker()
        async with ward.alert() as run:
            await until(lambda: run.status().connected)
            await ward.decide("a", [1, 1])
            [stored] = await until(ward.stored)
            display = await ward.listener()
            assert (await state_of(display, "seizure"))["alarm"] == stored.id
            await ward.decide("a", [0] * 9, first=2)
            silent = await state_of(display, "unmonitored")
            assert (silent["cause"], silent["alarm"]) == ("no-decisions", stored.id)
            display.publish("seizbed/acks/a", json.dumps({"alarm": stored.id, "by": "nurse"}))
            await until(lambda: not display.on("state/a")[-1]["alarm"])
            await ward.decide("a", [0], first=30)
            await until(lambda: display.on("technical")[-1]["state"] == "cleared")
        assert ward.stored()[0].ended

    asyncio.run(scenario())


@pytest.mark.parametrize("shares_clock", [True, False], ids=["in a run", "from a device"])
@pytest.mark.parametrize("step_s", [8 * 3_600, -600], ids=["the host sleeps", "its clock is set back"])
def test_stored_and_sent_times_follow_the_time_of_day_and_delays_do_not(
    ward, monkeypatch, step_s, shares_clock
):
    unstepped_ns, ward.clock_offset_ns = time.time_ns, clock.offset_ns() if shares_clock else None
    monkeypatch.setattr(clock, "_step_ns", 0)

    async def scenario():
        ward.broker()
        client = await ward.listener()
        async with ward.alert() as run:
            await until(lambda: run.status().connected)
            await ward.decide("early", [1, 1])
            [early] = await until(lambda: client.on("alarms/early"))
            monkeypatch.setattr(time, "time_ns", lambda: unstepped_ns() + step_s * 10**9)
            ward.start_ns += 0 if shares_clock else step_s * 10**9  # a device sends the time of day
            await ward.decide("late", [1, 1])
            [late], [call] = (
                await until(lambda: client.on("alarms/late")),
                await until(lambda: client.on("calls/late")),
            )
            client.publish("seizbed/acks/early", json.dumps({"alarm": early["id"], "by": "nurse"}))
            client.publish("seizbed/replay/early")
            await until(
                lambda: client.on("alarms/early")[1:] and client.on("state/early")[-1]["acknowledged_by"]
            )
        stored, now_ns = {each.patient: each for each in ward.stored()}, time.time_ns()
        for at_ns in (
            late["raised_ns"],
            call["raised_ns"],
            stored["late"].due_ns,
            stored["early"].acknowledged_ns,
        ):
            assert at_ns == pytest.approx(now_ns, abs=60e9)
        assert client.on("alarms/early") == [early, early] and stored["early"].due_ns == early["due_ns"]
        assert "clock_step_ns" not in early and on_run_clock(late)["due_ns"] == pytest.approx(
            early["due_ns"], abs=1e8
        )
        assert decode(json.dumps(late).encode()) == late

    asyncio.run(scenario())


def test_an_alarm_from_before_the_clock_was_set_back_holds_up_no_new_one_after_a_restart(ward, monkeypatch):
    unstepped_ns, ward.clock_offset_ns = time.time_ns, clock.offset_ns()
    monkeypatch.setattr(clock, "_step_ns", 0)

    async def scenario():
        async with ward.alert():
            await ward.decide("a", [1, 1])
            [early] = await until(ward.stored)
        monkeypatch.setattr(time, "time_ns", lambda: unstepped_ns() - 3_600 * 10**9)
        async with ward.alert() as run:
            await ward.decide("a", [1, 1], first=8)
            await until(lambda: run.status().rows_in == 2)
            assert (run.status().alarms_held, run.status().alarms) == (0, 2)
        assert ward.stored()[1] == early

    asyncio.run(scenario())


def test_a_store_that_takes_no_write_holds_no_alarm_back_and_gets_it_later(ward):
    async def scenario():
        ward.broker()
        client = await ward.listener()
        async with ward.alert() as run:
            await until(lambda: run.status().connected)
            with closing(sqlite3.connect(ward.folder / "alarms.db", isolation_level=None)) as other:
                other.execute("BEGIN IMMEDIATE")
                await ward.decide("a", [1, 1])
                [sent] = await until(lambda: client.on("alarms/a"))
                await until(lambda: any(each["cause"] == "disk" for each in client.on("technical")))
                assert not ward.stored()
            await until(
                lambda: any(each["cause"] + each["state"] == "diskcleared" for each in client.on("technical"))
            )
            assert [each.id for each in ward.stored()] == [sent["id"]]

    asyncio.run(scenario())


def test_a_simulated_caregiver_hears_a_technical_alarm_that_was_raised_before_it_connected(ward):
    async def scenario():
        ward.broker()
        early = await ward.listener()
        (ward.folder / "alarms.db").mkdir()  # so the store cannot be opened
        async with ward.alert():
            [raised] = await until(lambda: early.on("technical"))
            with closing(Caregiver("bedside", brokers=[f"127.0.0.1:{ward.port}"], run_id="r")) as late:
                [heard] = await until(lambda: late.technical)
        assert (heard["id"], heard["cause"]) == (raised["id"], "disk")

    asyncio.run(scenario())
