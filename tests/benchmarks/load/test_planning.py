import pytest

from seizbed import InputError, save_model
from seizbed.scenario.loader.file import load_scenario
from seizbed_benchmarks.load.plan import make_load_plan


@pytest.fixture
def plan(ward, quick_model_file):
    def make(*, searching=False, **settings):
        scenario = load_scenario(**{"data": ward, "model": quick_model_file} | settings)
        return make_load_plan(scenario, searching=searching)

    return make


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"load": {"surge": "10:5"}}, "PATIENTS:START:SECONDS"),
        ({"load": {"surge": "10:5:30"}}, "would end at 35 s"),
        ({"load": {"surge": "10:5:5"}, "searching": True}, "Keep one"),
        ({"load": {"shape": "ward"}}, "gateways"),
        ({"duration_s": 0.3}, "shorter than the detector's 0.5 s window"),
        ({"replicas": "feature=2"}, 'Did you mean "features"?'),
        ({"replicas": "features=2,features=3"}, "twice"),
        ({"replicas": "0"}, "replicas"),
        ({"placements": ["edge", "cloud"]}, "one placement"),
        ({"data": None}, "the synthetic EEG"),
    ],
)
def test_bad_settings_are_refused_before_anything_starts(plan, settings, message):
    with pytest.raises(InputError) as refusal:
        plan(**settings)
    assert message in str(refusal.value)


def test_a_folder_of_models_needs_one_for_each_recorded_patient(plan, quick_model, tmp_path):
    with pytest.raises(InputError, match=r"holds no \.model file"):
        plan(model=tmp_path)
    save_model(quick_model, tmp_path / "bed 1.model")
    with pytest.raises(InputError, match=r"has no bed 2\.model"):
        plan(model=tmp_path)
    save_model(quick_model, tmp_path / "bed 2.model")
    (tmp_path / "._bed 2.model").write_bytes(b"what macOS leaves beside a file")
    owners = [list(each.patients) for each in plan(model=tmp_path, patients=3).patient_models()]
    assert owners == [["bed 1/1", "bed 1/3"], ["bed 2/2"]]


def test_the_link_is_unconstrained_unless_one_is_given(plan):
    assert (plan().placement.name, plan().scenario.link.rtt_ms) == ("cloud", 0)
    assert plan(link="lte").scenario.link.rtt_ms == 70
