import socket
import sys
from unittest.mock import Mock

import numpy as np
import pytest

from command import seizbed, seizbed_json
from seizbed import save_model, train
from seizbed.notes import NOTES
from seizbed.reading.marks.events import read_seizures
from seizbed_cli import main
from signals import TRAINING, burst_recording, write_edf


def test_train_then_detect_writes_szcore_events(tmp_path):
    write_edf(tmp_path / "ann" / "1_eeg.edf", burst_recording(1, seconds=50, seizures=[(20, 40)]))
    new = write_edf(tmp_path / "new.edf", burst_recording(2, seconds=50, seizures=[(15, 30)]))
    assert seizbed("train", "rseiz", tmp_path / "ann", "--out", tmp_path / "m").returncode == 0
    assert seizbed_json("detect", tmp_path / "m", new, "--out", tmp_path / "e.tsv")["windows_decided"] == 45
    [(start_s, end_s)] = read_seizures(tmp_path / "e.tsv", duration_s=50)
    assert 15 < start_s <= 20 and 30 <= end_s <= 36


def test_detect_writes_krigings_scores_and_variances(tmp_path):
    save_model(train("rseiz", TRAINING, classifier="kriging"), tmp_path / "m")
    recording = burst_recording(2, seconds=50, seizures=[(15, 30)])
    recording.digital[:, 45 * 256 :] *= 50
    write_edf(tmp_path / "new.edf", recording)
    done = seizbed("detect", "m", "new.edf", "--out", "e.tsv", "--scores", "s.tsv", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    rows = {row["end_s"]: row for row in np.genfromtxt(tmp_path / "s.tsv", names=True)}
    assert rows[10]["score"] < 0.5 < rows[25]["score"]
    assert rows[50]["variance"] > 10 * rows[10]["variance"] > 0  # it has seen nothing like the last seconds


def test_presets_are_listed_with_their_sources():
    printed = seizbed("presets").stdout
    assert all(word in printed for word in ("pi4", "sbc-bench", "lte", "WebPageTest"))


@pytest.fixture
def taken_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        yield taken.getsockname()[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("compare --link 4g", 'Did you mean "lte"'),
        ("compare --placement fog", 'unknown placement "fog"'),
        ("compare missing.yaml", "cannot read missing.yaml"),
        ("compare --data missing", "missing does not exist"),
        ("compare --data good.edf", "needs a --model"),
        ("compare --model good.edf", "good.edf is not a Seizbed model"),
        ("compare --model {model} --data bad.edf", "bad.edf is not an EDF file"),
        ("compare --model {model} --data good.edf", "good.edf has no channel C2-P2"),
        ("compare --metrics-port {port}", "cannot listen on"),
        ("compare --out good.edf", "not a writable folder"),
        ("train rsiez good.edf --out m", 'Did you mean "rseiz"'),
        ("compare --model {model} --classifier dnn", "a model of knn, not of dnn"),
        ("evaluate swift good.edf --out out", "too few to leave one out"),
        ("compare --arm --runner docker --broker embedded", "In containers the broker is Mosquitto"),
        ("up --listen 0.0.0.0", "--insecure"),
        ("up --port {port}", "cannot listen on"),
        ("up --data good.edf", "needs a --model"),
        ("serve alert", "a scenario that names its hosts"),
        ("reproduce --bonn .", "lacks Bonn's set A"),
        ("detect {model} good.edf --out good_events.tsv", "own marks"),
    ],
)
def test_bad_input_gets_one_message_and_changes_nothing(
    arguments, message, tmp_path, quick_model_file, taken_port, monkeypatch, capsys
):
    write_edf(tmp_path / "good.edf", burst_recording(0, seconds=2, channels=2))
    (tmp_path / "bad.edf").write_text("not EEG")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    words = [word.format(model=quick_model_file, port=taken_port) for word in arguments.split()]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["seizbed", *words])
    monkeypatch.setattr(main, "signal", Mock())  # the handlers stay this process's own
    monkeypatch.setattr(NOTES, "handlers", [])
    with pytest.raises(SystemExit) as done:
        main.main()
    printed = capsys.readouterr()
    [line] = printed.err.splitlines()
    assert (done.value.code, printed.out) == (2, "")
    assert message in line
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
