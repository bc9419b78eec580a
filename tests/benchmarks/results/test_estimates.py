"""Energy and cost, against sums by hand from the published figures."""

import pytest

from seizbed.scenario.loader.file import load_scenario
from seizbed.topology.placement import SERVICES, parse_placement
from seizbed_benchmarks.planning.calibration.host_speed import HostSpeed
from seizbed_benchmarks.planning.calibration.yardstick import REFERENCE_US
from seizbed_benchmarks.results.estimates import estimate, strains_tcp
from seizbed_benchmarks.results.run import ServiceLoad

# Raw EEG fills four packets a message, and a row of features part of one.
LOADS = {
    name: ServiceLoad(host_cores=0.02, bytes_per_s=4 * (size - 14), messages_per_s=4)
    for name, size in zip(SERVICES, (4 * 1448, 2000, 148, 50, 14), strict=True)
}


def estimated(placement, **settings):
    scenario = load_scenario(placements=[placement], **{"edge": "pi4,slowdown=10"} | settings)
    return estimate(
        scenario, HostSpeed(yardstick_us=REFERENCE_US).host_nodes(scenario), scenario.placements[0], LOADS
    )


def test_a_board_takes_its_idle_power_and_a_share_of_the_rest():
    edge = estimated("edge", link="lan", sweep={"battery_wh": 49})
    assert edge.power_w == pytest.approx(1.6 + (5 - 1.6) * (5 * 0.2) / 4)
    assert edge.battery_h == pytest.approx(20)


def test_on_lte_features_save_little_and_only_silence_saves_much():
    raw_w, features_w, silent_w = (estimated(name).radio_w for name in ("cloud", "split", "edge"))
    up_mbps, down_mbps = 16 * 1500 * 8e-6, 8 * 52 * 8e-6
    active = (up_mbps + down_mbps) / 12
    assert raw_w == pytest.approx(
        1.288 * active + 0.438 * up_mbps + 0.052 * down_mbps + 1.06 * (1 - active), abs=1e-3
    )
    assert features_w == pytest.approx(1.06, abs=0.01)
    assert silent_w == pytest.approx(1.06 * 11.6 / 60, abs=1e-3)  # a tail after each keep-alive


def test_the_radio_is_that_of_the_step_that_stays():
    assert estimated("cloud", link="wifi;5:lte").radio_w == estimated("cloud", link="lte").radio_w


def test_the_cost_is_of_the_prices_given_and_no_others():
    assert estimated("cloud").monthly_cost is None
    cloud = estimated("cloud", sweep={"prices": {"per_gb": 2, "per_core_hour": 0.5}})
    assert cloud.monthly_gb == pytest.approx((16 * 1500 + 8 * 52) * 730 * 3600 / 1e9, abs=0.02)
    assert cloud.monthly_cost == pytest.approx(2 * cloud.monthly_gb + 0.5 * 0.08 * 730, abs=1e-3)


def test_what_is_unknown_is_null_and_not_zero():
    unknown = estimated("cloud", edge="slowdown=3", link="geo")
    assert (unknown.board_w, unknown.radio_w, unknown.power_w, unknown.battery_h) == (None,) * 4


def test_with_a_wearable_the_battery_is_its_own_and_its_radio_ble():
    worn = estimated("edge", wearable="pi-zero2,slowdown=10")
    assert worn.board_w == pytest.approx(0.6 + 1.5 * 0.2 / 4)
    assert worn.radio_w == pytest.approx((16 * 1500 + 8 * 52) * 0.15e-6, abs=1e-4)


@pytest.mark.parametrize(("link", "strained"), [("lte", False), ("wifi", False), ("geo,loss=0.01", True)])
def test_a_load_that_real_tcp_might_not_carry_under_loss_is_marked(link, strained):
    assert strains_tcp(load_scenario(link=link), parse_placement("cloud"), LOADS) == strained
