import numpy as np
import pytest

from command import NO_EMULATION, seizbed_json
from edf_bytes import Trace, edf_bytes, stamps
from signals import burst_recording


@pytest.mark.slow
def test_a_run_decides_as_detect_does_on_a_referential_bdf_with_a_gap(tmp_path, quick_model_file):
    bipolar = burst_recording(1, seconds=3, seizures=[(2, 3)], rate=500).digital.astype(np.int32)
    drift = 5_000_000 + np.arange(1500)
    traces = [Trace(f"EEG C{at}-REF", row + drift) for at, row in enumerate(bipolar)]
    traces += [Trace(f"EEG P{at}-REF", drift) for at in range(3)]
    path = tmp_path / "a.bdf"
    path.write_bytes(edf_bytes(traces, records=3, bdf=True, lists=stamps([0, 2, 3]), reserved="BDF+D"))
    offline = seizbed_json("detect", quick_model_file, path, "--out", tmp_path / "found.tsv")
    flags = ["--model", quick_model_file, "--data", path, "--placement", "edge", "--out", tmp_path / "out"]
    [run] = seizbed_json("compare", *flags, *NO_EMULATION)["runs"]
    assert run["decisions_sha256"] == offline["decisions_sha256"]
    assert run["windows_decided"] == run["windows_expected"] == 5 + 13
    assert {alarm["raised_s"] for alarm in run["alarms"]} == {offline["alarms"][0]["start_s"]}
