"""Runs docs/guides/plugins.md as it is written, and checks that a faulty plugin is explained."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import seizbed
from signals import TRAINING, burst_recording, write_edf

TUTORIAL = (Path(__file__).parents[1] / "docs" / "guides" / "plugins.md").read_text()


@pytest.mark.slow
def test_the_tutorial_runs(tmp_path):
    for name, content in re.findall(r"`(\S+\.\w+)`:\n\n```\w+\n(.*?)```", TUTORIAL, re.DOTALL):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    for recording in TRAINING:
        write_edf(tmp_path / "eeg" / "ann" / f"{recording.name}.edf", recording)
    write_edf(tmp_path / "new_eeg.edf", burst_recording(5, seconds=40, seizures=[(20, 40)]))
    site = str(tmp_path / "site")
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": site,
        "PIP_TARGET": site,
        "PIP_NO_INDEX": "1",
        "PIP_NO_BUILD_ISOLATION": "0",  # as pip reads it, this turns isolation off
    }
    commands = "".join(re.findall(r"```sh\n(.*?)```", TUTORIAL, re.DOTALL))
    done = subprocess.run(
        ["sh", "-ec", commands], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.search(
        r"trees, logistic\n.*found 2 of 2, 0 false alarms\n\[2\d\.0\]\n$", done.stdout, re.DOTALL
    )
    results = json.loads((tmp_path / "results" / "mine" / "results.json").read_text())
    assert results["model"]["classifier"] == {"kind": "logistic", "penalty": 1}
    assert results["model"]["frontend"]["feature_set"] == {"kind": "energy"}
    assert results["runs"][0]["seizures_detected"] == 4


class WrongShape(seizbed.FeatureSet):
    names = ("one", "two")

    def compute(self, segments, sampling_rate):
        return segments.var(axis=-1)


class KeepsAnObject(seizbed.Classifier):
    def fit(self, features, labels, *, seed):
        return {"forest": object()}

    def scorer(self, arrays):
        return np.zeros_like


class ScoresEachFeature(KeepsAnObject):
    def fit(self, features, labels, *, seed):
        return {}


@pytest.mark.parametrize(
    ("option", "target", "message"),
    [
        ("features", "faulty:WrongShape", "one value for each of its names"),
        ("features", "faulty:KeepsAnObject", "not a subclass of seizbed.FeatureSet"),
        ("features", "not_there:Energy", "cannot load .* from not_there:Energy: No module"),
        ("classifier", "faulty:KeepsAnObject", '"forest", which is not a numpy array'),
        ("classifier", "faulty:ScoresEachFeature", "one score for each"),
    ],
)
def test_a_faulty_plugin_is_explained(option, target, message, tmp_path, monkeypatch):
    group = {"features": "seizbed.feature_sets", "classifier": "seizbed.classifiers"}[option]
    (metadata := tmp_path / "faulty-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: faulty\n")
    (metadata / "entry_points.txt").write_text(f"[{group}]\nmine = {target}\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "faulty", sys.modules[__name__])
    with pytest.raises(seizbed.InputError, match=message):
        seizbed.save_model(seizbed.train("rseiz", TRAINING, **{option: "mine"}), tmp_path / "m")
