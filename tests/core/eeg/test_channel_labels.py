import pytest

from seizbed.eeg.channel_labels import find_rows, is_other_signal, split_label, split_labels
from seizbed.eeg.derivation import derivations

SPELLINGS = {
    "C3-P3": [
        "c3-p3",
        "EEG C3-P3",
        "C3 - P3",
        "C3:P3",
        "C3_P3",
        "C3P3",
        "C3\u2013P3",
        "EEG_C3-P3-Ref",
        "C3-P3-0",
    ],
    "T7-P7": ["T3-T5", "eeg t3-t5", "T7-P7.1"],
    "P7-O1": ["T5-01"],
    "FP1": ["Fp1", "EEG FP1-REF", "EEG Fp1-LE", "Fp1-Avg", "Fp1.", "POL Fp1", "EEGFp1", "Fp1 (ref)"],
    "O1-CS2": ["01-CS2"],
    "FT9-FT10": ["Ft9-Ft10"],
    "EEG": ["eeg"],
    "EEG 001": ["EEG 001"],
    "LA1-LA2": ["EEG LA1-LA2"],
}


@pytest.mark.parametrize("normal", SPELLINGS)
def test_every_spelling_has_one_normal_form(normal):
    assert {split_label(label)[0] for label in [normal, *SPELLINGS[normal]]} == {normal}
    assert not is_other_signal(normal)


def test_numbered_channels_are_not_taken_for_occipital_ones():
    assert [name for name, _ in split_labels(["01", "02", "EEG 01"])] == ["01", "02", "EEG 01"]
    assert find_rows(["01", "02"], ["O1"]) == [None]
    assert find_rows(["C3", "01"], ["O1"]) == [1]


def test_a_label_that_two_channels_could_mean_finds_neither():
    assert find_rows(["C3-REF", "C3-AVG"], ["C3", "C3-AVG"]) == [None, 1]
    assert derivations(["T3", "T7", "P7"], ["T7-P7"]) == [None]


def test_nothing_is_derived_across_two_references():
    assert derivations(["C3-A2", "P3-A1", "C4", "P4-AVG"], ["C3-P3", "C4-P4"]) == [None, None]
    assert derivations(["C3-A2", "P3-A1", "A1-A2"], ["C3-P3"]) == [((0, 1), (2, -1), (1, -1))]
