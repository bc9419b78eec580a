"""The emulated link against the kernel's TCP over wirefilter."""

import os
from pathlib import Path
from statistics import median

import psutil
import pytest
import uvloop

from command import program
from seizbed.topology.links import Link
from seizbed_benchmarks.selfcheck.real_tcp import host
from seizbed_benchmarks.selfcheck.real_tcp.cases import SMALL, Case, Round
from seizbed_benchmarks.selfcheck.real_tcp.namespaces import CLOUD, EDGE, namespace
from seizbed_benchmarks.selfcheck.real_tcp.side_by_side import PROXY, run_round


@pytest.mark.slow
def test_the_proxy_and_real_packets_agree_on_a_plain_delay():
    for name in ("ip", "vde_plug", "wirefilter"):
        program(name)
    try:
        host.require_privileges_and_tools()
        # Root in a container may still be refused a namespace.
        with namespace(EDGE, CLOUD):
            pass
    except host.HostError as error:
        pytest.skip(str(error))
    children = set(psutil.Process().children())
    # One packet a message, and few of them: neither slow start nor pacing has a part.
    case = Case(Link(rtt_ms=200), SMALL._replace(per_s=20))

    outcome = uvloop.run(run_round(Round("delay", [case], warm_up_s=1, measured_s=3), ["reno"]))

    [row] = outcome.rows
    proxy_ms, real_ms = (median(row.by_route[route].values_ms) for route in (PROXY, "reno"))
    assert real_ms == pytest.approx(100, abs=20)
    assert proxy_ms == pytest.approx(real_ms, abs=20)
    assert not list(Path("/run/netns").glob(f"seizbed-{os.getpid()}-*"))
    assert set(psutil.Process().children()) <= children
