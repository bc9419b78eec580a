import sys
from dataclasses import replace

import numpy as np
import pytest

from command import seizbed
from seizbed.reading.bonn import read_bonn
from seizbed_benchmarks.papers import bonn_tables, reproduction
from seizbed_benchmarks.papers.bonn_tables import Claim, measure_claim
from signals import burst_recording, write_edf

AT_LEAST = {
    ("neurodetect", "dnn", "A-E"): 98.5,
    ("neurodetect", "dnn", "AD-E"): 97,
    ("neurodetect", "knn", "AD-E"): 96.4,
    ("rseiz2", "knn", "AD-E"): 96.5,
    ("kriging", "kriging", "A-E"): 97.5,
    ("kriging", "kriging", "C-E"): 87.5,
}


@pytest.mark.slow
def test_bonn_accuracies_reach_their_floors(data):
    pytest.importorskip("torch", reason="needs torch: make torch")
    sets = read_bonn(data / "bonn", bonn_tables.SETS)
    rows = {
        each[:3]: measure_claim(each, sets, repeats=5, seed=0)
        for each in bonn_tables.CLAIMS
        if each[:3] in AT_LEAST
    }
    assert {key: rows[key].measured for key, floor in AT_LEAST.items() if rows[key].measured < floor} == {}
    assert all(row.worst_split <= row.measured <= row.best_split for row in rows.values())


def test_shuffled_sets_score_no_better_than_chance(data):
    """A test segment that leaked into training would be its own nearest neighbour."""
    sets = read_bonn(data / "bonn", "AE")
    mixed = np.random.default_rng(0).permutation(sets["A"] + sets["E"]).tolist()
    claim = Claim("rseiz2", "knn", "A-E", 100)
    assert 38 < measure_claim(claim, {"A": mixed[:100], "E": mixed[100:]}, repeats=2, seed=0).measured < 62


@pytest.fixture
def small_bonn(tmp_path):
    for letter in "ZNFS":
        for number in range(10):
            segment = burst_recording([ord(letter), number], seconds=17, seizures=[(0, 17)] * (letter == "S"))
            np.savetxt(tmp_path / f"{letter}{number:03}.txt", segment.digital[0, :4097], "%d")
    return tmp_path


def test_without_torch_only_the_dnn_rows_are_left_out(small_bonn, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    monkeypatch.setattr(bonn_tables, "CLAIMS", bonn_tables.CLAIMS[:4])
    found = reproduction.reproduce(small_bonn, None, repeats=2, seed=0)
    assert [(row.classifier, row.segments, row.splits) for row in found.rows] == [
        ("knn", 20, 10),
        ("knn", 30, 10),
    ]
    assert {"detector", "classifier", "case", "paper", "measured"} <= set(found.model_dump()["rows"][0])
    assert "Set A has 10 segments" in found.notes[0]
    assert "seizbed[torch]" in found.notes[-1]


def test_each_ablation_changes_its_detector_in_one_way():
    for ablation in reproduction.ABLATIONS:
        own = next(each.recipe for each in reproduction.ABLATIONS if each.recipe.name == ablation.recipe.name)
        undone = [replace(ablation.recipe, **{name: getattr(own, name)}) for name in vars(own)]
        assert own in undone
    assert len({ablation.recipe for ablation in reproduction.ABLATIONS}) == len(reproduction.ABLATIONS)


@pytest.mark.slow
def test_reproduce_prints_both_tables(small_bonn, tmp_path):
    for seed in range(2):
        write_edf(tmp_path / "ann" / f"{seed}.edf", burst_recording(seed, seconds=50, seizures=[(25, 50)]))
    done = seizbed("reproduce", "--bonn", small_bonn, "--chbmit", tmp_path / "ann", "--repeats", 2)
    assert done.returncode == 0, done.stderr
    assert "select none: ann" in done.stderr
    [row] = [line.split() for line in done.stdout.splitlines() if line.startswith("rseiz2: 3 s window")]
    assert row[4:7] == ["<80%", "2/2", "0.70"]
    assert "naive-bayes" in done.stdout
