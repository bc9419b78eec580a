"""The page, in Chromium. The tests share one ward, in this order."""

import os
import re
import signal
from pathlib import Path

import psutil
import pytest
from playwright.sync_api import expect

from command import descendants, program, wait_until
from seizbed_benchmarks.selfcheck.ward_client import chromium, ward_process
from signals import burst_recording, write_edf
from stored_results import stored_results

# Chromium drops its requests whenever the host gains or loses a network, as it does in the container tests.
pytestmark = [pytest.mark.slow, pytest.mark.alone]
expect.set_options(timeout=40_000)
MARKUP = "<img src=x onerror=alert(1)> & <b>"
PHONE = {"width": 360, "height": 740}
MISFITS = Path(__file__).with_name("misfits.js").read_text()
NOTE_TONES = """window.tones = [];
OscillatorNode.prototype.start = new Proxy(OscillatorNode.prototype.start, {
  apply: (start, tone, when) => (tones.push(tone.frequency.value), start.apply(tone, when)),
});"""


@pytest.fixture(scope="module")
def browser():
    program("chromium")
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("up")
    stored_results(folder / "results" / MARKUP, p50_ms=50, name=MARKUP)
    stored_results(folder / "results" / "slow", p50_ms=300)
    with ward_process("--link", "rtt_ms=600", "--no-prometheus", folder=folder) as (_, client):
        yield client


@pytest.fixture
def visit(browser):
    """Fails the test on anything in the console, any dialog, and any request beyond the ward."""
    context, troubles = browser.new_context(viewport={"width": 1440, "height": 1000}), []

    def visit(client, view="", *, may_log=False):
        page = context.new_page()
        page.set_default_timeout(120_000)
        page.add_init_script(NOTE_TONES)
        page.on("console", lambda message: may_log or troubles.append(message.text))
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("dialog", lambda dialog: troubles.append(dialog.message))
        page.on("request", lambda request: request.url.startswith(client.url) or troubles.append(request.url))
        page.goto(client.link + view)
        page.wait_for_selector("body:not(.stale), #unlock:not([hidden])")
        return page

    yield visit
    context.close()
    assert troubles == []


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def settled_p50_ms(page):
    expect(page.locator("#sample")).to_have_text(re.compile(r"\d\d windows, [3-9] s|\d{3} windows"))
    return float(page.inner_text("#p50").replace(",", ""))


def assert_fits(page):
    for width in (360, 768, 1024, 1280, 1440):
        page.set_viewport_size({"width": width, "height": 1000})
        page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
        assert page.evaluate(MISFITS) == [], width


def test_start_a_seizure_see_the_alarm_and_acknowledge_it_by_keyboard(visit, client):
    page = visit(client)
    button(page, "Sound").press("Enter")
    page.locator(".tile", has_text="synthetic-5").press("Enter")
    button(page.locator("dialog"), "Start a seizure").press("Enter")
    expect(page.locator("#patient-state")).to_have_text("Seizure alarm")
    expect(page.locator("#patient canvas")).to_have_attribute("aria-label", re.compile("1 onset and 1 alarm"))
    page.keyboard.press("Escape")
    expect(page.locator(".tile").first).to_be_focused()
    expect(page.locator(".tile").first).to_contain_text("synthetic-5")
    card = page.locator("#alarms .seizure")
    expect(card).to_contain_text(
        re.compile(r"Seizure: synthetic-5.*Detector \d\.\d\d s \+ system.*queue.*delivery")
    )
    assert 880 in page.evaluate("tones") and "alarm" in page.title()
    assert_fits(page)
    button(card, "Acknowledge").press("Enter")
    expect(button(card, "Acknowledged")).to_be_focused()
    page.keyboard.press("Tab")
    page.keyboard.press("Space")
    expect(button(card, "Confirm")).to_have_attribute("aria-pressed", "true")
    [alarm] = [alarm for alarm in client.get("alarms")["alarms"] if alarm["kind"] == "seizure"]
    assert (alarm["acknowledged_by"], alarm["review"]) == ("dashboard", "confirmed")
    expect(page.locator(".tile.unacknowledged")).to_have_count(0)
    assert "Wait" in client.ask("POST", "api/patients/5/seizure").json()["detail"]


@pytest.mark.alone
def test_moving_classify_to_the_cloud_adds_the_round_trip_and_marks_the_chart(visit, client):
    page = visit(client)
    before_ms = settled_p50_ms(page)
    button(page, "Move classify to the cloud").click()
    expect(page.locator("#chart")).to_contain_text("classify to cloud")
    assert settled_p50_ms(page) - before_ms == pytest.approx(600, rel=0.15)
    expect(page.locator('.hop.crossing[data-to="classify"]')).to_contain_text(
        re.compile(r"3\d\d ms\d+ kbit/s")
    )
    expect(page.locator("#lost")).to_have_text("0")
    assert_fits(page)


def test_cutting_the_link_raises_a_technical_alarm_and_then_failover_takes_over(visit, client):
    page, phone = visit(client), visit(client, "#bed/2")
    phone.set_viewport_size(PHONE)
    button(page, "Cloud").click()
    page.select_option("#link", "lte")
    button(page.locator("#controls"), "Cut the link").click()
    expect(
        page.locator("#alarms .technical.unacknowledged", has_text="Technical: no heartbeat")
    ).to_be_visible()
    expect(page.locator(".tile", has_text="Not monitored")).to_have_count(6)
    expect(phone.locator("#bed-state")).to_contain_text("Not monitored")
    expect(page.locator("#p50")).to_have_text("\N{EN DASH}")

    page.check("#failover")
    expect(page.locator("#alarms .technical.unacknowledged", has_text="Technical: failover")).to_be_visible()
    expect(page.locator(".move-target", has_text="in charge")).to_have_count(4)
    expect(phone.locator("#bed-state")).to_have_text("Monitored")
    assert_fits(page)
    since_s = client.get("ward")["now_s"]
    wait_until(lambda: client.get("ward")["now_s"] > since_s + 4)  # for the standby to learn the background
    client.call("POST", "patients/2/seizure")
    card = page.locator("#alarms .seizure", has_text="synthetic-2")
    expect(card).to_contain_text("The remote caregiver has not heard. Raised by the standby.")
    expect(phone.locator("#bed-state")).to_have_text("Seizure alarm")
    assert phone.evaluate(MISFITS) == []
    phone.click("#bed-acknowledge")

    button(page, "Restore the link").click()
    expect(card).to_contain_text("Remote caregiver: ")
    expect(page.locator("#alarms .technical:not(.settled)")).to_have_count(0)
    expect(card).to_have_count(1)
    expect(page.locator("#lost")).to_have_text("0")


def test_among_a_thousand_patients_an_alarm_comes_first_and_anybody_can_be_found(visit, client):
    client.change(placement="edge", failover=False, edge="cloud")
    page = visit(client)
    page.fill("#beds input", "1000")
    page.keyboard.press("Enter")
    expect(page.locator("#census")).to_contain_text("1,000 patients")
    client.call("POST", "patients/987/seizure")
    expect(page.locator(".tile").first).to_have_text("synthetic-987Seizure alarm")
    expect(page.locator(".tile")).to_have_count(48)
    page.fill("#find", "THETIC-55")
    expect(page.locator(".tile")).to_have_count(11)
    client.change(patients=2)


def test_past_results_lie_side_by_side_with_their_names_as_text(visit, client):
    page = visit(client, "#results", may_log=True)  # that the report's script was blocked
    for box in page.locator("#results input").all():
        box.check()
    expect(page.locator(".sides tbody td:nth-child(2)")).to_have_text(["300", "50.0"])
    expect(page.locator(".sides h3").last).to_have_text(f"B: {MARKUP} ({MARKUP})")
    expect(page.locator("#side-by-side .chart > svg .curve")).to_have_count(2)
    assert_fits(page)
    with page.context.expect_page() as opened:
        page.get_by_text("Open the report").first.click()
    expect(opened.value.locator("h1")).to_have_text("A report")
    assert opened.value.title() != "ran"


def test_the_themes_switch_and_the_api_describes_itself(visit, client):
    page = visit(client, "#api")
    expect(page.locator("#routes summary", has_text="PATCH /api/ward")).to_be_visible()
    expect(page.locator("body")).to_have_css("background-color", "rgb(255, 255, 255)")
    button(page, "Dark theme").click()
    page.reload()
    expect(page.locator("body")).to_have_css("background-color", "rgb(18, 23, 30)")


def test_a_token_opens_it_a_name_stays_text_and_stale_figures_are_not_shown(
    visit, tmp_path, quick_model_file
):
    path = write_edf(tmp_path / MARKUP / "a_eeg.edf", burst_recording(0, seconds=20, seizures=[(2, 4)]))
    token = "correct-horse-battery"
    flags, environment = ("--data", path, "--model", quick_model_file), os.environ | {"SEIZBED_TOKEN": token}
    with ward_process(*flags, "--broker", "embedded", folder=tmp_path, environment=environment) as (
        process,
        client,
    ):
        page = visit(client, may_log=True)  # each refusal, and each try to connect again
        page.fill("#unlock input", token)
        page.keyboard.press("Enter")
        expect(page.locator("#alarms .seizure h3").first).to_contain_text(
            f"Seizure: {MARKUP}", timeout=120_000
        )
        expect(page.locator(".tile > b")).to_have_text(MARKUP)
        expect(page.locator("main img")).to_have_count(0)
        assert token not in client.link + (tmp_path / "up.log").read_text()

        process.send_signal(signal.SIGSTOP)  # the connection stays open, and nothing comes
        try:
            expect(page.locator("#connection")).to_contain_text("is not live")
            expect(page.locator("#p50")).to_have_text("\N{EN DASH}")
            expect(page.locator(".tile")).to_contain_text("No connection")
        finally:
            process.send_signal(signal.SIGCONT)
        expect(page.locator("#liveness")).to_have_text("Live")

        family = descendants(process)
        process.kill()
        expect(page.locator("#liveness")).to_have_text("Not live")
        wait_until(
            lambda: not any(child.is_running() and child.status() != psutil.STATUS_ZOMBIE for child in family)
        )
