import json

import numpy as np
import pytest
from typer.testing import CliRunner

from command import seizbed
from edf_bytes import Trace, edf_bytes, traces_of, with_gaps
from seizbed import InputError
from seizbed.notes import NOTES, tell
from seizbed.reading.marks.events import events_text
from seizbed_cli import notes
from seizbed_cli.main import app
from signals import burst_recording, write_edf

CLEAN = burst_recording(0, seconds=20, seizures=[(12, 16)])


def inspect(*arguments):
    return CliRunner().invoke(app, ["inspect", *map(str, arguments)], catch_exceptions=False)


def test_it_says_what_was_read_and_one_bad_file_hides_no_other(tmp_path):
    with_gaps(tmp_path / "ann" / "1.edf", CLEAN, [*range(5), *range(50, 65)])
    (tmp_path / "ann" / "1_events.tsv").write_text(events_text([(57, 61)], duration_s=65))
    (tmp_path / "ann" / "2.edf").write_text("not EEG")
    heart = Trace("ECG", CLEAN.digital[0])
    (tmp_path / "ann" / "3.bdf").write_bytes(
        edf_bytes([*traces_of(CLEAN), heart], records=20, bdf=True, count=-1)
    )
    done = inspect(tmp_path, "--json")
    document = json.loads(done.stdout)
    gapped, wide = document["recordings"]
    assert done.exit_code == 2 and "2.edf is not an EDF" in document["refused"][0]["error"]
    for each in (gapped, wide):
        assert (each["channels"], each["sampling_rate"]) == (list(CLEAN.montage.channels), 256)
        np.testing.assert_allclose(each["std_uv"], CLEAN.digital.std(axis=1))
    assert (gapped["duration_s"], gapped["gaps"], gapped["seizures"]) == (65, [[5, 50]], [[57, 61]])
    assert gapped["marks_from"].endswith("1_events.tsv")
    assert (wide["seizures"], wide["left_out"]) == (None, [{"label": "ECG", "reason": "it is not EEG"}])
    text = inspect(tmp_path).stdout
    assert all(part in text for part in ("57 to 61 s", "does not say how many", "1 unlabelled, 1 refused"))


def test_it_draws_labels_as_text(tmp_path):
    traces = [Trace("$<b>$", CLEAN.digital[0]), Trace("T3", CLEAN.digital[1])]
    (tmp_path / "a.edf").write_bytes(edf_bytes(traces, records=20))
    inspect(tmp_path / "a.edf", "--plot", tmp_path / "a.svg")
    assert all(text in (tmp_path / "a.svg").read_text() for text in (">$&lt;B&gt;$<", ">T7<", "unlabelled"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (". --plot a.png", "holds 2"),
        ("a.edf --plot b.edf", "Name a .png"),
        ("a.edf --plot a.png --at 99", "0 to 20"),
    ],
)
def test_a_plot_that_cannot_be_drawn_is_refused(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    for name in ("a.edf", "b.edf"):
        write_edf(tmp_path / name, CLEAN)
    with pytest.raises(InputError, match=message):
        inspect(*arguments.split())


def test_other_commands_tell_a_repair_on_standard_error(tmp_path, quick_model_file):
    (tmp_path / "a.edf").write_bytes(edf_bytes(traces_of(CLEAN), records=20)[:-100])
    done = seizbed("detect", quick_model_file, "a.edf", "--out", "found.tsv", "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["windows_decided"]
    assert "Note: a.edf: It is cut short: read 19 of the 20" in done.stderr


def test_a_note_is_not_repeated_for_every_file(monkeypatch, capsys):
    monkeypatch.setattr(NOTES, "handlers", [])
    monkeypatch.setattr(NOTES, "propagate", True)
    notes.show_on_standard_error()
    for number in (0, 0, *range(9)):
        tell(f"{number}.edf", f"Lost {number} s.")
    tell("9.edf", "Something else.")
    said = [line.split()[1] for line in capsys.readouterr().err.splitlines()]
    assert said == ["0.edf:", "1.edf:", "2.edf:", "There", "9.edf:"]
