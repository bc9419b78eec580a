"""The import paths of release 0.1.0 give the modules that they have become."""

import pickle
import subprocess
import sys
from importlib import import_module

import pytest

import seizbed
from seizbed.eeg.recording import Span
from seizbed.old_names import MOVED

NOW_PACKAGES = [old for old, new in MOVED.items() if new.startswith(f"{old}.")]


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True)


@pytest.mark.parametrize("old", sorted(MOVED.keys() - {*NOW_PACKAGES, "seizbed.kernels"}))
def test_an_old_path_gives_the_same_module_and_leaves_its_name_alone(old):
    module = import_module(old)
    assert module is import_module(MOVED[old])
    assert module.__name__ == module.__spec__.name == MOVED[old]


@pytest.mark.parametrize("old", NOW_PACKAGES)
def test_a_module_that_became_a_package_keeps_its_names(old):
    package, module = import_module(old), import_module(MOVED[old])
    names = [name for name, value in vars(module).items() if getattr(value, "__module__", "") == MOVED[old]]
    assert names
    assert [getattr(package, name) for name in names] == [getattr(module, name) for name in names]


@pytest.mark.parametrize(
    "program",
    [
        "from seizbed.recording import Recording",
        "import seizbed.archive.files as old, seizbed.record.archive.files as new; assert old is new",
        "from seizbed.stages import rows, alarm; rows.Rows, alarm.Streak",
        "import seizbed.stages.rows; seizbed.stages.rows.Rows",
        "import seizbed; seizbed.stages.rows.Rows, seizbed.reading.opening.read_recording",
        "import seizbed; seizbed.model.Model, seizbed.evaluation.leave_one_out",
        "from seizbed.scenario import *; Scenario",
        "from seizbed.scenario import faults; faults.Fault",
    ],
)
def test_each_form_of_import_works_in_a_new_process(program):
    done = python("-W", "error", "-c", program)
    assert done.returncode == 0, done.stderr


def test_an_old_pickle_opens():
    stored = pickle.dumps(Span(1, 2), protocol=0).replace(b"seizbed.eeg.recording", b"seizbed.recording")
    assert b"seizbed.recording" in stored
    assert type(pickle.loads(stored)) is Span


def test_an_old_pickle_of_a_scenario_gets_the_settings_that_came_later():
    released = import_module("seizbed.scenario").Scenario(link="3g")
    del vars(released)["extra_nodes"]
    opened = pickle.loads(pickle.dumps(released))
    assert list(opened.nodes) == ["edge", "cloud"] and opened.link.rtt_ms == 300


def test_a_name_that_never_existed_is_still_an_error():
    for path in ("seizbed.nothing", "seizbed.stages.nothing", "seizbed.scenario.nothing"):
        with pytest.raises(ModuleNotFoundError):
            import_module(path)
    assert not hasattr(seizbed, "nothing")
    assert not hasattr(import_module("seizbed.scenario"), "nothing")


def test_an_old_module_runs_as_a_command():
    done = python("-m", "seizbed_benchmarks.link_peer", "--help")
    assert done.returncode == 0, done.stderr
    assert "sets the proxy beside" in done.stdout
