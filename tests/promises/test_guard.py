"""The guard fails when the product breaks a promise, for each kind of surface, and lets additions pass."""

import copy
import dataclasses
import sqlite3
import sys
from contextlib import closing
from importlib.metadata import entry_points
from typing import TypedDict

import pytest
from pydantic import create_model

import seizbed
from promises import internals
from promises.in_process import command_json, http_json
from promises.releases import CHECKOUT
from promises.stored.comparing import losses
from promises.stored.reading import read
from promises.surface import (
    commands,
    documented,
    environment,
    grpc_protocol,
    http_api,
    json_output,
    json_shapes,
    library,
    metrics,
    mqtt,
    names,
    plugins,
    returned,
)
from promises.surface.facts import breaks
from seizbed import faults, parts
from seizbed.scenario_schema import scenario_schema


def changed(before, after):
    return breaks(set(before), set(after))


def test_a_flag_may_be_added_but_not_renamed_or_required():
    root = internals.root_command()
    train = root.get_command(root.context_class(root), "train")
    before = set(commands.describe(train, "train"))
    [seed] = [flag for flag in train.params if "--seed" in flag.opts]

    def with_seed(**changes):
        edited, flag = copy.copy(train), copy.copy(seed)
        vars(flag).update(changes)
        edited.params = [flag if each is seed else each for each in train.params]
        return changed(before, commands.describe(edited, "train"))

    assert with_seed(opts=["--seed", "--random-seed"]) == []
    assert "gone: train --seed: accepts integer" in with_seed(opts=["--random-seed"])
    assert with_seed(required=True) == ["new: train: requires --seed"]
    assert with_seed(default=1) == ["gone: train --seed: defaults to 0"]


def test_a_command_may_not_go(monkeypatch):
    root = internals.root_command()
    before = set(commands.describe(root))
    monkeypatch.setattr(root, "list_commands", lambda _: ["train"])
    assert "gone: seizbed alarms export" in changed(before, commands.describe(root))


@pytest.fixture
def edited_checkout(tmp_path):
    """Return a function that gives a view of the checkout with one text replaced in one top-level file."""

    def edit(name, old, new):
        for path in CHECKOUT.iterdir():
            if path.name != name:
                (tmp_path / path.name).symlink_to(path)
        (tmp_path / name).write_text((CHECKOUT / name).read_text().replace(old, new))
        return tmp_path

    return edit


def test_what_the_docs_show_may_not_go(edited_checkout):
    shown = {"make demo", "python -m json.tool", "import seizbed.train", "path examples/device.py"}
    missing = {"python -m seizbed", "import seizbed.fit", "path examples/none.py", "docker compose up none"}
    facts = set(documented.describe(shown | missing, edited_checkout("Makefile", "demo:", "show:")))
    assert changed(shown | missing, facts) == sorted(f"gone: {name}" for name in missing | {"make demo"})


def test_a_variable_may_not_go(edited_checkout):
    before = environment.describe({"SEIZBED_LINK"}, CHECKOUT)
    after = environment.describe({"SEIZBED_LINK"}, edited_checkout("docker-compose.yml", "_LINK", "_NETWORK"))
    assert changed(before, after) == ["gone: SEIZBED_LINK: is taken by docker-compose.yml"]


def test_a_setting_may_be_added_or_loosened_but_not_removed_or_tightened():
    schema = scenario_schema()
    before = set(json_shapes.accepted(schema, "scenario"))

    def with_chunk(form):
        edited = schema | {"properties": schema["properties"] | {"chunk_s": form, "new": {"type": "string"}}}
        return changed(before, json_shapes.accepted(edited, "scenario"))

    chunk = schema["properties"]["chunk_s"]
    assert with_chunk(chunk | {"maximum": chunk["maximum"] * 2}) == []
    assert with_chunk(chunk | {"maximum": 0.5}) == ["new: scenario.chunk_s: requires at most 0.5"]
    assert with_chunk(chunk | {"type": "integer"}) == ["gone: scenario.chunk_s: accepts number"]
    assert "gone: scenario.chunk_s: accepts number" in with_chunk({})
    assert changed(["scenario.seed: accepts integer"], ["scenario.seed: accepts number"]) == []


def test_a_name_may_be_added_but_not_removed(monkeypatch):
    before = names.describe()
    monkeypatch.setattr(faults, "KINDS", [*(set(faults.KINDS) - {"flap"}), "flutter"])
    assert changed(before, names.describe()) == ["gone: fault flap"]


def test_a_route_keeps_its_parameters_and_response_fields(tmp_path):
    openapi = http_json(internals.http_app(tmp_path), "/openapi.json")
    before = set(http_api.describe(openapi))
    del openapi["paths"]["/api/history"]
    openapi["paths"]["/api/alarms"]["get"]["parameters"][0]["required"] = True
    presets = openapi["components"]["schemas"]["Presets"]["properties"]
    presets["nodes"] = presets.pop("boards")
    presets["most_patients"]["type"] = ["integer", "null"]
    assert {
        "gone: GET /api/history",
        "new: GET /api/alarms: requires query limit",
        "gone: GET /api/presets 200.boards",
        "new: GET /api/presets 200.most_patients: may be null",
    } <= set(changed(before, http_api.describe(openapi)))


@pytest.mark.parametrize("change", [{"name": "renamed"}, {"number": 99}, {"type": 1}])
def test_a_grpc_field_may_be_added_but_not_changed(change):
    files = grpc_protocol.parsed(internals.PROTO_FILES)
    before, message = set(grpc_protocol.describe(files)), files[0].message_type[0]
    message.field.add(name="added", number=100, type=1)
    assert changed(before, grpc_protocol.describe(files)) == []
    message.field[0].MergeFrom(type(message.field[0])(**change))
    message.field[0].ClearField("type_name")
    assert len(changed(before, grpc_protocol.describe(files))) == 1


def test_a_grpc_method_keeps_its_streams():
    files = grpc_protocol.parsed(internals.PROTO_FILES)
    before = set(grpc_protocol.describe(files))
    files[0].service[0].method[0].client_streaming ^= True
    [found] = changed(before, grpc_protocol.describe(files))
    assert found.startswith("gone: rpc seizbed.v1.")


def test_an_mqtt_payload_may_not_lose_a_key_or_need_a_new_one(monkeypatch):
    payloads = mqtt.example_payloads()
    before = set(mqtt.describe(payloads))
    monkeypatch.setitem(internals.MQTT_MESSAGES, "ack", TypedDict("Ack", {"alarm": str, "who": str}))
    assert changed(before, mqtt.describe(payloads)) == [
        "gone: message ack.by: is str",
        'gone: payload ack {"alarm":"a","by":"a"}: decodes',
    ]


def test_an_mqtt_topic_may_not_change(monkeypatch):
    before, topics = set(mqtt.describe([])), internals.mqtt_topics
    monkeypatch.setattr(internals, "mqtt_topics", lambda patient: topics(patient) | {"peers": "seizbed/pair"})
    assert changed(before, mqtt.describe([])) == ["gone: topic peers: is seizbed/peers"]


def test_a_metric_keeps_its_labels():
    present = internals.metrics()
    edited = [(name, kind, set(labels) - {"reason"} | {"cause"}) for name, kind, labels in present]
    assert changed(metrics.describe(present, CHECKOUT), metrics.describe(edited, CHECKOUT)) == [
        "gone: metric seizbed_rejected: has the label reason"
    ]


def test_an_entry_point_group_may_not_be_renamed(monkeypatch):
    before = plugins.describe({"seizbed.classifiers"})
    module = sys.modules[parts.Registry.__module__]
    monkeypatch.setattr(module, "entry_points", lambda group: entry_points(group=f"{group}.v2"))
    assert changed(before, plugins.describe({"seizbed.classifiers"})) == [
        "gone: seizbed.classifiers: adds classifiers"
    ]


def test_a_key_of_results_may_be_added_but_not_retyped():
    results = json_output.DOCUMENTS["calibrate"]
    edited = create_model("Edited", __base__=results, name=(int, ...), added=(int, 0))
    facts = [json_output.describe_written({"calibrate": model}) for model in (results, edited)]
    assert changed(*facts) == ["new: calibrate.name: may be integer"]


def test_a_printed_key_may_be_added_but_not_removed():
    before = command_json("detectors")
    after = {key: value for key, value in before.items() if key != "default"} | {"added": 1}
    facts = [json_output.describe_printed({"detectors": document}) for document in (before, after)]
    assert changed(*facts) == ["gone: detectors.default"]


@pytest.mark.parametrize(
    ("replacement", "expected"),
    [
        (lambda model, path, *, compress=False: None, None),
        (lambda model, path="detector.model": None, None),
        (lambda model, file: None, "gone: seizbed save_model: takes path="),
        (lambda path, model: None, "gone: seizbed save_model: takes model as argument 1"),
        (lambda model, path, version: None, "new: seizbed save_model: requires version"),
    ],
)
def test_a_function_takes_the_calls_that_it_took(monkeypatch, replacement, expected):
    before = library.describe({"seizbed save_model"})
    monkeypatch.setattr(seizbed, "save_model", replacement)
    found = changed(before, library.describe({"seizbed save_model"}))
    assert expected in found if expected else found == []


def test_a_module_or_a_name_may_not_go(monkeypatch):
    subjects = {"seizbed.recording Recording", "seizbed detect"}
    before = library.describe(subjects)
    monkeypatch.setitem(sys.modules, "seizbed.recording", None)
    monkeypatch.setitem(sys.modules, "seizbed", type(sys)("seizbed"))
    found = changed(before, library.describe(subjects))
    assert {"gone: seizbed.recording Recording.digital", "gone: seizbed detect"} <= set(found)


def test_a_returned_object_keeps_its_attributes(files):
    recording = seizbed.read_recording(files / "training/0_eeg.edf")
    edited = dataclasses.replace(recording, seizures=tuple(map(tuple, recording.seizures)))
    found = changed(returned.describe({"it": recording}), returned.describe({"it": edited}))
    assert {"gone: it.seizures[].start_s", "gone: it.seizures[].end_s"} <= set(found)


def test_other_contents_are_noticed(release, files):
    with closing(sqlite3.connect(files / "record/standby/alarms.db")) as db, db:
        db.execute("UPDATE alarms SET due_ns = due_ns + 1")
    (files / "models/rseiz.model").write_bytes((files / "models/rseiz2.model").read_bytes())
    (files / "models/swift.model").unlink()
    assert ".due_ns was" in losses(release.contents("alarm-stores"), read("alarm-stores", files))[0]
    found = "\n".join(losses(release.contents("models"), read("models", files)))
    assert ".swift is gone" in found
    assert ".rseiz.scores[" in found
