"""A comparison of speed means something only if the peers do the same work."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest

from seizbed import detect, read_recording
from seizbed.detector.offline import decisions_sha256
from seizbed.scenario.loader.file import load_scenario
from seizbed_benchmarks.load.plan import make_load_plan
from seizbed_benchmarks.selfcheck.peers.checks import EZMSG, EZMSG_STACKED, ONE_WINDOW, OWN_STAGES, run_peer
from seizbed_benchmarks.selfcheck.peers.stages import pairings

pytestmark = pytest.mark.slow


def test_the_peers_stages_give_our_results():
    assert {pairing.name: pairing.agrees() for pairing in pairings()} == dict.fromkeys(
        ("Hjorth", "Petrosian", "kNN", "kriging"), True
    )


def test_the_peers_pipelines_give_our_decisions(ward, quick_model, quick_model_file):
    scenario = load_scenario(data=ward, model=quick_model_file, patients=2, duration_s=1.5, chunk_s=0.125)
    expected = decisions_sha256(
        decision._replace(patient=f"bed {number}/{number}")
        for number in (1, 2)
        for decision in detect(quick_model, read_recording(ward / f"bed {number}" / "a_eeg.edf")).decisions
    )
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for peer in (ONE_WINDOW, EZMSG, EZMSG_STACKED, OWN_STAGES):
            run = pool.submit(run_peer, peer, make_load_plan(scenario)).result()
            assert (run.complete, run.decisions_sha256) == (True, expected), peer
