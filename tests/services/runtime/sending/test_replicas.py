import asyncio
from collections import Counter

import numpy as np
import pytest

from seizbed.detector.rows import Rows
from seizbed_proto.blocks import FLOAT, Payload, TimedRows
from seizbed_proto.packing import serialised
from seizbed_proto.pinning import replica_of
from seizbed_proto.v1.pipeline_pb2 import Batch
from seizbed_services.runtime.mode import ListedReplicas
from seizbed_services.runtime.sending.replicas import Replicas

PATIENTS = [f"bed {number}" for number in range(3_000)]


@pytest.mark.parametrize("count", [1, 3, 9])
def test_patients_spread_evenly_and_a_new_replica_takes_only_its_share(count):
    before, after = ([replica_of(each, range(1, n + 1)) for each in PATIENTS] for n in (count, count + 1))
    assert {new for old, new in zip(before, after, strict=True) if old != new} == {count + 1}
    assert list(Counter(after).values()) == pytest.approx([3_000 / (count + 1)] * (count + 1), rel=0.15)


class Hop:
    prepare = staticmethod(serialised)

    def __init__(self):
        self.connected, self.breaks, self.batches = True, False, []

    async def offer(self, message, _compute_time):
        if self.breaks:
            self.connected = False
            return 0
        self.batches.append(Batch.FromString(b"".join(message)))
        return 1

    def patients(self, kind):
        return [name for batch in self.batches for each in getattr(batch, kind) for name in each.patients]


def test_the_patients_of_a_replica_that_dies_move_with_their_rows_and_are_reported():
    hops, names = {"a": Hop(), "b": Hop(), "c": Hop()}, PATIENTS[:60]
    replicas = Replicas("features", ListedReplicas({1: "a", 2: "b", 3: "c"}), hops.get)

    def send():
        payload = Payload([TimedRows(Rows(names, [64] * 60, np.zeros((60, 1), FLOAT)), [0] * 60, [])], [])
        asyncio.run(replicas.send(replicas.prepare(payload), None))

    send()
    first = {name: hop.patients("blocks") for name, hop in hops.items()}
    assert sorted(sum(first.values(), [])) == sorted(names)  # noqa: RUF017
    hops["b"].breaks = True
    send()
    assert Counter(name for hop in hops.values() for name in hop.patients("blocks")) == Counter(names * 2)
    assert sorted(hops["a"].patients("lapses") + hops["c"].patients("lapses")) == sorted(first["b"])
    assert all(hops[name].patients("blocks").count(each) == 2 for name in "ac" for each in first[name])
