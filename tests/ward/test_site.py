"""The web server with no ward behind it: who may ask, and past results."""

import json
import os
from contextlib import contextmanager

import pytest
from openapi_spec_validator import validate

from seizbed import InputError
from seizbed.scenario.loader.file import load_scenario
from seizbed_benchmarks.selfcheck.ward_client import WardClient
from seizbed_cli.commands.up import TOKEN_VARIABLE, tokens_for
from seizbed_ward.past_results import ResultsBrowser
from seizbed_ward.plan import ward_scenario
from seizbed_ward.web.access import Access
from seizbed_ward.web.api import AppState
from seizbed_ward.web.server import listening_socket, served
from stored_results import stored_results

TOKEN = "correct-horse-battery"


@contextmanager
def site(folder, access):
    with (
        listening_socket("127.0.0.1", 0) as listener,
        served(AppState(ResultsBrowser(folder), access), listener),
    ):
        yield WardClient(f"http://127.0.0.1:{listener.getsockname()[1]}/")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("results")


@pytest.fixture(scope="module")
def client(folder):
    with site(folder, Access(frozenset({"ward.test"}))) as client:
        yield client


def test_the_api_has_a_valid_description_and_says_when_it_is_not_ready(client):
    document = client.ask("GET", "openapi.json").json()
    validate(document)
    assert all(route["description"] for path in document["paths"].values() for route in path.values())
    answer = client.ask("GET", "api/ward")
    assert answer.status_code == 503 and "starting" in answer.json()["detail"]


@pytest.mark.parametrize(
    ("headers", "named"),
    [
        ({"Origin": "http://elsewhere.test"}, "elsewhere.test"),
        ({"Origin": "http://127.0.0.1:1"}, "127.0.0.1:1"),
        ({"Origin": "null"}, "null"),
        ({"Sec-Fetch-Site": "cross-site"}, "another origin"),
        ({"Host": "rebound.test", "Origin": "http://rebound.test"}, "rebound.test"),
        ({"Host": "localhost.rebound.test"}, "--allow-host"),
        ({"Host": "rebound.test@localhost"}, "--allow-host"),
    ],
)
def test_a_change_from_another_origin_or_host_name_is_refused(client, headers, named):
    answer = client.ask("POST", "api/session", headers=headers)
    assert answer.status_code == 403 and named in answer.json()["detail"]


@pytest.mark.parametrize("host", ["localhost:8750", "Ward.Test:80", "[::1]:8750", "127.0.0.1"])
def test_its_own_names_and_origin_are_let_in(client, host):
    headers = {"Host": host, "Origin": f"http://{host}", "Sec-Fetch-Site": "same-origin"}
    assert client.ask("POST", "api/session", headers=headers).status_code == 204


def test_an_unknown_host_cannot_read_either_and_a_body_has_a_limit(client):
    assert client.ask("GET", "api/results", headers={"Host": "rebound.test"}).status_code == 403
    assert client.ask("PATCH", "api/ward", {"link": "x" * 20_000}).status_code == 413
    assert client.ask("PATCH", "api/ward", data=iter([b"{}"])).status_code == 411


def test_with_a_token_the_api_needs_it_or_its_cookie(folder):
    with site(folder, Access(token=TOKEN)) as client:
        assert client.ask("GET", "").status_code == 200
        for wrong in (
            {},
            {"Authorization": "Bearer wrong"},
            {"Authorization": "Bearer é"},
            {"Authorization": TOKEN},
        ):
            for method, path in (("GET", "api/results"), ("GET", "api/events"), ("PATCH", "api/ward")):
                assert client.ask(method, path, headers=wrong).status_code == 401
        opened = client.ask("POST", "api/session", headers={"Authorization": f"Bearer {TOKEN}"})
        assert {"HttpOnly", "SameSite=strict"} <= set(opened.headers["Set-Cookie"].split("; "))
        assert client.ask("GET", "api/results", cookies=opened.cookies).status_code == 200


def test_beyond_loopback_takes_a_flag_and_brings_a_token(monkeypatch):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)
    assert tokens_for("127.0.0.1", insecure=False) == (None, None)
    with pytest.raises(InputError, match="--insecure"):
        tokens_for("0.0.0.0", insecure=False)
    assert len({tokens_for("0.0.0.0", insecure=True)[1] for _ in range(3)} - {None}) == 3
    monkeypatch.setenv(TOKEN_VARIABLE, "short-secret")
    with pytest.raises(InputError, match="16 to 200") as refusal:
        tokens_for("127.0.0.1", insecure=False)
    assert "short-secret" not in str(refusal.value)


def test_a_port_that_is_taken_is_named():
    with listening_socket("127.0.0.1", 0) as taken, pytest.raises(InputError, match="already in use"):
        listening_socket(*taken.getsockname())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"wearable": "pi3"}, 'no "wearable"'),
        ({"runner": "docker"}, "compose up ward"),
        ({"patients": 5001}, "5,000"),
    ],
)
def test_what_a_ward_cannot_do_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        ward_scenario(load_scenario(**settings))


def test_past_results_are_listed_opened_and_explained_when_they_cannot_be(client, folder, tmp_path):
    stored_results(folder / "deep" / os.fsdecode(b"caf\xe9"), p50_ms=50)
    stored_results(tmp_path / "outside", p50_ms=1)
    for name, text in {
        "cut": '{"format": 1, "cre',
        "newer": json.dumps({"format": 99}),
        "linked": None,
    }.items():
        (path := folder / name / "results.json").parent.mkdir()
        path.write_text(text) if text else path.symlink_to(tmp_path / "outside" / "results.json")
    sound, newer, cut = client.get("results")["results"]
    assert (sound["folder"], sound["problem"], "runs" in sound) == ("deep/caf?", None, False)
    assert "Upgrade" in newer["problem"] and "not Seizbed's" in cut["problem"]
    [run] = (results := client.get(f"results/{sound['id']}"))["runs"]
    assert dict(run["percentiles"])[50] == run["latency_ms"]["p50"] == 50
    assert (
        run["breakdown_ms"] == {"queue": 0, "compute": 3, "network": 47}
        and "lte" in results["hardware"]["Link"]
    )
    report = client.ask("GET", f"api/results/{sound['id']}/report")
    assert "A report" in report.text and report.headers["Content-Security-Policy"].startswith("sandbox;")
    for path in (
        f"api/results/{cut['id']}/report",
        "api/results/deep",
        "api/results/..%2Foutside",
        "static/..%2Fapi.py",
    ):
        assert client.ask("GET", path).status_code == 404
