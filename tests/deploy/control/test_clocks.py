import numpy as np
import pytest

from seizbed import clock
from seizbed_deploy.control.clocks import bound_clock, judge, pool
from seizbed_proto.v1.control_pb2 import Identity
from seizbed_services.runtime.identity import clock_id, identify


class FarClock:
    """Behind a network whose delay differs each way. It also drives our own clock."""

    def __init__(self, random, monkeypatch, *, name="far", drift=0.0):
        self.random, self.name, self.drift = random, name, drift
        self.now_ns, self.ahead_ns = 10**12, int(random.integers(-(10**10), 10**10))
        self.delays_ns = random.uniform(1e5, 5e7, 2)
        monkeypatch.setattr(clock, "now_ns", lambda: self.now_ns)

    def monotonic_ns(self):
        return round(self.now_ns * (1 + self.drift)) + self.ahead_ns

    def ask(self):
        out_ns, back_ns = (self.delays_ns + self.random.exponential(5e6, 2)).astype(int).tolist()
        self.now_ns += out_ns
        reading = Identity(clock_id=self.name, monotonic_ns=self.monotonic_ns(), unix_ns=self.monotonic_ns())
        self.now_ns += back_ns
        return reading


@pytest.mark.parametrize("seed", range(20))
def test_the_error_stays_within_the_uncertainty_under_uneven_delay_and_drift(seed, monkeypatch):
    random = np.random.default_rng(seed)
    far = FarClock(random, monkeypatch, drift=random.uniform(-1e-4, 1e-4))
    before, errors_ms = bound_clock(far.ask), []
    for _ in range(10):
        far.now_ns += 60 * 10**9
        errors_ms.append(abs(far.monotonic_ns() + before.middle_ns - far.now_ns) / 1e6)
    here = before._replace(clock_id="here", low_ns=0, high_ns=0)
    clocks = judge({"sensor": here, "alert": before}, {"sensor": here, "alert": bound_clock(far.ask)})
    assert max(errors_ms) <= clocks.latency_uncertainty_ms <= max(errors_ms) + far.delays_ns.sum() / 1e6 + 5


def test_services_on_one_machine_share_an_offset_so_their_latency_is_exact(monkeypatch):
    far = FarClock(np.random.default_rng(0), monkeypatch)
    bounds = pool({name: bound_clock(far.ask) for name in ("sensor", "alert")})
    clocks = judge(bounds, bounds)
    assert clocks.latency_uncertainty_ms == 0 < clocks.services["sensor"].uncertainty_ms


def test_this_machines_own_clock_is_exact():
    assert bound_clock(lambda: identify("alert"))[1:] == (clock.offset_ns(),) * 3


def test_a_clone_of_this_machine_is_not_taken_for_it(monkeypatch):
    far = FarClock(np.random.default_rng(0), monkeypatch, name=clock_id())
    bounds = bound_clock(far.ask)
    assert bounds.low_ns < -far.ahead_ns < bounds.high_ns
