"""Scenarios as people save and mistype them, and the schema that their editors use."""

import json
import re
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft7Validator
from typer.testing import CliRunner

from seizbed import InputError
from seizbed.scenario.loader.file import LoadedScenario, load_scenario
from seizbed.scenario.loader.schema import SCHEMA_FILE, schema_text
from seizbed_cli.main import app

ROOT = Path(__file__).parents[3]
CLEAN = """\
name: "Zoë's ward: east"
runner: local
detector: swift
classifier: knn
chunk_s: 0.5
edge: pi3,slowdown=2.5,cores=2
link:
  preset: lte
  radio: wifi
  schedule:
    - {at_s: 1.5, loss: 0.01}
placements: [edge, cloud]
faults: ["kill:2.5:1:classify", "flat:1:2:Bed A"]
failover: true
replicas: {features: 2}
retraining: daily
caregivers:
  relatives: ["Smith, Ann"]
  patients:
    Bed A: {physician: Dr X}
"""
OURS = r"\b(local|swift|knn|pi3|lte|wifi|edge|cloud|kill|classify|flat|true|daily)\b"
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "blank rows": "\n" + CLEAN.replace("\n", " \n\t\n\n"),
    "decimal commas": re.sub(r"(\d)\.(\d)", r"\1,\2", CLEAN),
    "capital keys": re.sub(r"\b[a-z_]{4,}(?=: [^e]|:\n|=)", lambda key: key[0].upper(), CLEAN),
    "keys in words": CLEAN.replace("chunk_s", "Chunk s").replace("at_s", "at-s"),
    "capital values": re.sub(OURS, lambda word: word[0].upper(), CLEAN),
    "tab indents": CLEAN.replace("  ", "\t"),
    "tabs after colons": re.sub(r"(?m)^(\w+): ", "\\1:\t", CLEAN),
    "no-break spaces": re.sub(r"(?m)^(\w+): ", "\\1:\u00a0", CLEAN).replace("  ", "\u00a0\u00a0"),
    "smart quotes": re.sub('"(.*?)"', "\u201c\\1\u201d", CLEAN),
    "a title": "East ward, spring 2026\n=====\n\n" + CLEAN,
    "a Markdown fence": f"```yaml\n{CLEAN}```\n",
    "semicolons": CLEAN.replace("[edge, cloud]", "edge; cloud"),
    "document marks": f"---\n{CLEAN}---\n",
    "an alias": CLEAN.replace("[edge, cloud]", "[&near edge, cloud]") + "hosts: null\n",
    "JSON": json.dumps(yaml.safe_load(CLEAN), indent="\t"),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "ward.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "ward.yaml"

    return save


@pytest.mark.parametrize("way", SAVED)
def test_saved_another_way_it_is_the_same_scenario(saved, way):
    clean = load_scenario(saved(CLEAN))
    assert SAVED[way] not in (CLEAN, CLEAN.encode())
    assert (clean.name, clean.faults[1].target, clean.edge.slowdown) == ("Zoë's ward: east", "Bed A", 2.5)
    loaded = LoadedScenario(saved(SAVED[way]), {})
    assert loaded.scenario == clean
    assert bool(loaded.notes) == (way in ("code page", "a title"))


def test_results_with_half_a_character_are_refused(saved):
    with pytest.raises(InputError, match="not text"):
        load_scenario(saved(r'{"scenario": {"link": "\ud800"}}'))


def test_quotes_and_commas_within_a_name_are_kept(saved):
    name = "Ward \u201cA\u201d, \u201cB\u201d - 0,5"
    assert load_scenario(saved(f"name: {name}\n")).name == name


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("seed: 1\nduration_s: 1,200", 2, '"1,200" may be 1.2 or 1200'),
        ("patients: 1.000", 1, "may be 1 or 1000"),
        ("link: rtt_ms=1,600", 1, "may be 1.6 or 1600"),
        ("sweep:\n  vary:\n    rtt_ms: [0,5, 1, 2]", 3, '"0,5" may be one number or two'),
        ("sweep:\n  vary:\n    up_mbps: [1,05]", 3, "may be one number or two"),
        ("link:\n  loss: 0\nedge:\n\tcores: 2", 4, "indented with a tab, and line 2 with spaces"),
        ("patients 40\nlink: lte", 1, "either a title or the setting patients"),
        ("rtt_ms=200\nseed: 2", 1, "either a title or the setting rtt_ms"),
        ("link:3g\nseed: 2", 1, "either a title or the setting link"),
        ("seed: 1\nlink:3g\nedge: pi4", 2, "with a space after the colon"),
        ("Seed: 1\nseed: 2", 2, "given twice, first on line 1"),
        ("seed: 1\n---\nseed: 2", 3, "a second scenario"),
        ('seed: 1\ndata: "C:\\Users\\eeg"', 2, "single quotes"),
        ("seed: 1\nplacements: [edge,\nlink: lte\n", 2, "Close the bracket"),
        ("seed: 1\nname: a\x07", 2, "control character"),
        ("link:\nrtt_ms: 5\n", 1, "link is empty"),
        ("seed: 1\nloss: 0.1", 2, "Indent it under wearable_link or link."),
        ("seed: 1\nzzz: 0.1", 2, "Choose from: format, name,"),
        ("edge:\n  cores: 2\n  patients: 3", 3, "belongs at the top level"),
        ("seed: 1\nrunner: dokcer", 2, 'Did you mean "docker"?'),
        ("duration_s: 30 s", 1, "with no unit"),
        ("link:\n  loss: 0\n  preset: 4g", 3, 'Did you mean "lte"?'),
        ("link:\n  schedule:\n  - at_s: 1\n  - at_s: 2\n    los: 1", 5, 'Did you mean "loss"?'),
        ("edge:\n  stage_slowdowns:\n    alert: 2\n    clasify: 2", 4, 'Did you mean "classify"?'),
        ("edge:\n  cores: 2\n  profile: ~nobody-here/a.json", 3, "cannot read"),
        ("hosts:\n  edge: a\n  clod: b", 3, 'Did you mean "cloud"?'),
        ("sweep:\n  limits:\n    p99: 5", 3, 'Did you mean "p99_ms"?'),
        ("sweep:\n  vary:\n    link:\n    pateints: [1]", 4, 'Did you mean "patients"?'),
        ("sweep:\n  vary:\n    rtt:\n    - 1\n    - far", 5, "give a number"),
        ("load:\n  workers: 1\n  surge: {patients: 1, start: 2, start_s: 1, duration_s: 1}", 3, '"start_s"?'),
        ("faults:\n- start_s: 1\n  duration_s: 1\n  kind: kil", 4, 'Did you mean "kill"?'),
        ("faults:\n  kind: flat\n  duration_s: 1\n  start_s: soon", 4, "give a number"),
        ("replicas:\n  alert: 1\n  featurs: 2", 3, 'Did you mean "features"?'),
        ("caregivers:\n  patients:\n    a:\n      physican: b", 4, 'Did you mean "physician"?'),
        ("archive:\n  keep_s: 5\n  max_gb: 1", 3, 'Did you mean "max_mb"?'),
        ("retraining:\n  seed: 1\n  schedule: dayly", 3, 'Did you mean "daily"?'),
        ("outputs:\n  fhir:\n    url: https://a.example\n    token: A", 4, 'Did you mean "token_env"?'),
        ("outputs:\n  fhir:\n    token_env: A\n    url: nowhere", 4, "Write https://HOST/PATH"),
    ],
)
def test_a_mistake_or_an_ambiguity_has_its_line_and_a_remedy(saved, text, line, message):
    with pytest.raises(InputError, match=f"ward.yaml, line {line}: .*{re.escape(message)}"):
        load_scenario(saved(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed: 1\nmodel: quik.model", r'line 2: the model .* does not exist. Did you mean "quick.model"\?'),
        ("model: quick.model\ndata: eeg", "line 2: the data .* does not exist"),
        ("model: ward.yaml\ndata: WARD", "line 1: .*model"),
        ("model: quick.model\ndata: WARD\ndetector: swift", "line 3: .* not of swift"),
        ("model: quick.model\ndata: WARD\nfaults:\n- flat:0:1\n- flat:0:1:bed 3", "line 5: unknown patient"),
        ("model: quick.model\ndata: WARD\noutages:\n- '0:1'\n- '9:1'", "line 5: the outage at 9 s"),
        ("model: quick.model\ndata: WARD\narchive: true", "line 3: the archive is part of a record"),
    ],
)
def test_a_mistake_that_shows_after_loading_has_its_line(saved, ward, quick_model_file, text, message):
    path = saved(text.replace("WARD", str(ward)))
    path.with_name("quick.model").symlink_to(quick_model_file)
    error = CliRunner().invoke(app, ["compare", str(path), "--out", str(path.parent / "out")]).exception
    assert isinstance(error, InputError)
    assert re.search(f"ward.yaml, {message}", str(error))


def test_a_flag_that_overrides_the_file_is_not_blamed_on_it(saved, tmp_path):
    flags = ["--model", "none.model", "--out", str(tmp_path / "out")]
    error = CliRunner().invoke(app, ["compare", str(saved("model: a.model")), *flags]).exception
    assert "none.model" in str(error)
    assert "ward.yaml" not in str(error)


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 50}]\n" for n in range(7))
PAST_LIMITS = {
    "size": ("# " + "x" * 2**20, "over 1 MB"),
    "length": ("name: " + "x" * 5_000, "past 4,096 characters"),
    "nesting": ("a: " + "[" * 100_000, "past 10 levels"),
    "nesting by aliases": ("a: &a [[[[[[x]]]]]]\nb: [[[[[[*a]]]]]]", "past 10 levels"),
    "nesting in results": ('{"scenario": {"link": ' + "[" * 50 + "]" * 50 + "}}", "past 10 levels"),
    "aliases": (LAUGHS, "line 4: .* past 100,000 keys and values"),
    "aliases of long text": (f"a: &a {'x' * 4_000}\nb: [{'*a, ' * 300}]", "line 2: .* or 1 MB"),
}


@pytest.mark.parametrize("limit", PAST_LIMITS)
def test_a_scenario_past_a_limit_is_refused(saved, limit):
    text, message = PAST_LIMITS[limit]
    with pytest.raises(InputError, match=message):
        load_scenario(saved(text))


@pytest.fixture(scope="module")
def schema():
    Draft7Validator.check_schema(document := json.loads(SCHEMA_FILE.read_text()))
    return Draft7Validator(document)


def test_the_published_schema_is_that_of_the_settings():
    assert SCHEMA_FILE.read_text() == schema_text(), "run: python -m seizbed.scenario.loader.schema"


def test_the_schema_accepts_the_shipped_scenarios_and_the_examples_in_the_docs(schema):
    for path in (ROOT / "scenarios").glob("*.yaml"):
        named = re.match(r"# yaml-language-server: \$schema=(.*)", path.read_text())[1]
        assert (path.parent / named).read_text() == SCHEMA_FILE.read_text()
        schema.validate(yaml.safe_load(path.read_text()))
        schema.validate(load_scenario(path).model_dump(mode="json"))
    pages = "".join(page.read_text() for page in (ROOT / "docs").rglob("*.md"))
    examples = re.findall(r"```yaml\n(.*?)```", pages, re.DOTALL)
    assert len(examples) >= 6
    for example in examples:
        schema.validate(yaml.safe_load(example))


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "",
        "{placements: split, link: 'lte,loss=0.01;10:3g', edge: 'slowdown=8,cores=4', name: 2026}",
        "placements: ['preprocess=edge,features=cloud,classify=cloud,alert=edge']",
        "{outages: '7:12', faults: {kind: flap, start_s: 1, duration_s: 9, period_s: 2}}",
        "{outages: [{start_s: 1, duration_s: 2}], archive: 'on', failover: 'yes', replicas: 2}",
        "{archive: {max_mb: null}, replicas: 'features=3', load: {surge: '40:1:3'}, wearable: null}",
        "sweep: {vary: rtt}",
        "sweep: {vary: [rtt_ms, board]}",
        "sweep: {vary: {bandwidth: null, link: [lte, {rtt_ms: 5}]}}",
        "sweep: {vary: {patients: 4, edge: 'pi3,pi4'}}",
    ],
)
def test_the_schema_accepts_the_short_forms_that_the_loader_does(schema, saved, text):
    load_scenario(saved(text))
    schema.validate(yaml.safe_load(text))


@pytest.mark.parametrize(
    "text",
    [
        *("patiens: 3", "link: 4g", "link: {loss: 2}", "edge: {core: 1}", "placements: [fog]", "tls: maybe"),
        *("placements: {alert: edge}", "faults: [{kind: flat}]", "replicas: {sensor: 2}", "patients: 0"),
        *("sweep: {vary: speed}", "outputs: {webhook: {secret: a}}", "retraining: hourly", "detector: x"),
    ],
)
def test_the_schema_refuses_what_the_loader_does(schema, saved, text):
    assert not schema.is_valid(yaml.safe_load(text))
    with pytest.raises(InputError):
        load_scenario(saved(text))
