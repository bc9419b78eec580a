import os
from dataclasses import replace
from pathlib import Path

import pytest

import seizbed_cli  # noqa: F401  (one BLAS thread, as in the command)
from seizbed import save_model, train
from seizbed.detector.recipes import RECIPES, find_recipe
from seizbed.detector.stages.alarm import Streak
from seizbed.training.fitting import fit_recipe
from seizbed_benchmarks.planning.calibration.machine import remember_as_host, time_machine
from signals import TRAINING, burst_recording, write_edf

LONGEST = [
    *("compose", "install", "resilience", "load", "placements", "sweep", "swarm", "page", "live_ward"),
    *("ward_faults", "keepalive"),
    *("commands", "docker_runner", "compare", "plugins"),
]


def pytest_collection_modifyitems(items):
    """The longest files start first, so that no worker is left with one at the end."""
    places = {f"test_{name}.py": place for place, name in enumerate(LONGEST)}
    items.sort(key=lambda item: places.get(item.path.name, len(places)))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"a skip is a failure in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        remember_as_host(time_machine("host", seconds=0.3))  # or each run would time the host again
        yield


@pytest.fixture(scope="session", autouse=True)
def _lsl_on_loopback(tmp_path_factory):
    """By default, liblsl looks for streams all over the site's network."""
    first = 17_000 + os.getpid() % 250 * 10
    config = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    config.write_text(
        f"[ports]\nIPv6 = disable\nBasePort = {first}\nPortRange = 8\nMulticastPort = {first + 9}\n"
        "[multicast]\nResolveScope = machine\nListenAddress = 127.0.0.1\nMachineAddresses = {127.0.0.1}\n"
        f"[lab]\nKnownPeers = {{127.0.0.1}}\nSessionID = test-{os.getpid()}\n[log]\nlevel = -2\n"
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LSLAPICFG", str(config))
        yield


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("SEIZBED_TEST_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not (folder / "chbmit-23ch").is_dir():
        pytest.skip("needs real EEG: set SEIZBED_TEST_DATA (see CONTRIBUTING.md)")
    return folder


@pytest.fixture(scope="session")
def model():
    return train("rseiz", TRAINING)


@pytest.fixture(scope="session", params=RECIPES)
def any_model(request):
    if RECIPES[request.param].classifier.kind == "dnn":
        pytest.importorskip("torch", reason="needs torch: make torch")
    return train(request.param, TRAINING)


@pytest.fixture(scope="session")
def quick_model():
    """Half-second windows, so that a run in real time is over in two seconds."""
    recipe = replace(
        find_recipe("rseiz"),
        hop_s=0.125,
        hops_per_segment=2,
        segments=2,
        alarm=Streak(needed=2, quiet_s=1),
    )
    return fit_recipe(recipe, [burst_recording(9, seconds=30, seizures=[(10, 20)])], seed=0)


@pytest.fixture(scope="session")
def quick_model_file(quick_model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "quick.model"
    save_model(quick_model, path)
    return path


@pytest.fixture(scope="session")
def ward(tmp_path_factory):
    """Two patients with 1.5 s of signal each. The seizure of "bed 1" starts at 0.75 s."""
    folder = tmp_path_factory.mktemp("ward")
    write_edf(folder / "bed 1" / "a_eeg.edf", burst_recording(1, seconds=1.5, seizures=[(0.75, 1.5)]))
    write_edf(folder / "bed 2" / "a_eeg.edf", burst_recording(2, seconds=1.5))
    return folder
