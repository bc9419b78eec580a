"""How soon the ward's page is up and shows an alarm, and what it costs the pipeline."""

import os
import time
from collections.abc import Iterator
from statistics import fmean, median
from typing import TYPE_CHECKING

from seizbed_benchmarks.results.repeats import interleaved, interval
from seizbed_benchmarks.selfcheck.commands import scratch_folder
from seizbed_benchmarks.selfcheck.finding import Finding
from seizbed_benchmarks.selfcheck.ward_client import WardClient, chromium, ward_process

if TYPE_CHECKING:
    from playwright.sync_api import Browser, Page

_UP_S, _SHOWN_MS, _P50_SHARE = 10, 250, 0.1  # the targets
_ROUNDS, _SETTLE_S, _SPAN_S = 9, 2, 5
_SEIZURES = 6  # in each size of ward
_CLOSED, _WARD, _PATIENT = "no page", "the ward's view", "a patient's EEG"
# When each alarm's card has been painted: a task that is queued in a frame runs after it.
_NOTE_CARDS = """() => {
  window.shown = {};
  new MutationObserver(() => requestAnimationFrame(() => setTimeout(() => {
    for (const card of document.querySelectorAll("#alarms .seizure")) {
      window.shown[card.dataset.alarm] ??= Date.now();
    }
  }))).observe(document.getElementById("alarms"), { childList: true });
}"""


def ward() -> Iterator[Finding]:
    """Check how soon the page is up, what it adds to the latency, and how soon it shows an alarm."""
    with scratch_folder() as folder, chromium() as browser:
        environment = os.environ | {"XDG_CACHE_HOME": str(folder)}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an install has its modules compiled
        for use in ("first use, which trains the model", "later use"):
            page = _new_page(browser)
            started = time.monotonic()
            with ward_process(folder=folder, environment=environment) as (_, client):
                page.goto(client.link)
                up_s = time.monotonic() - started
                page.wait_for_selector("body:not(.stale)")
                live_s = time.monotonic() - started
                page.close()
                measured = f"up after {up_s:.1f} s, and live after {live_s:.1f} s"
                yield Finding(f"the page on {use}", measured, f"up within {_UP_S} s", up_s <= _UP_S)
                if use == "later use":
                    yield from _open_page_cost(browser, client)
                    yield _alarms_shown(browser, client, patients=_SEIZURES)
                    yield _alarms_shown(browser, client, patients=1_000)


def _new_page(browser: "Browser") -> "Page":
    return browser.new_page(viewport={"width": 1440, "height": 1000})


def _live_page(browser: "Browser", client: WardClient) -> "Page":
    page = _new_page(browser)
    page.goto(client.link)
    page.wait_for_selector("body:not(.stale)")
    return page


def _open_page_cost(browser: "Browser", client: WardClient) -> Iterator[Finding]:
    """Measure what an open page adds to the edge placement, whose latency is least.

    The browser shares the host's cores with the pipeline.
    """
    p50s_ms: dict[str, list[float]] = {_CLOSED: [], _WARD: [], _PATIENT: []}
    for _, view in interleaved(list(p50s_ms), _ROUNDS):
        page = None if view == _CLOSED else _live_page(browser, client)
        if page and view == _PATIENT:
            page.click(".tile")
        time.sleep(_SETTLE_S + _SPAN_S)
        history = client.get("history")
        recent = [point for point in history["primary"] if point["at_s"] > history["now_s"] - _SPAN_S]
        p50s_ms[view].append(median(point["p50_ms"] for point in recent))
        if page:
            page.close()
    closed_ms = fmean(p50s_ms[_CLOSED])
    for view in (_WARD, _PATIENT):
        rounds = zip(p50s_ms[view], p50s_ms[_CLOSED], strict=True)
        by_round = interval([opened / closed - 1 for opened, closed in rounds])
        assert by_round and by_round.high is not None
        share, reach = by_round.mean, by_round.high - by_round.mean
        measured = f"{closed_ms:.2f} ms with no page, and {share:+.1%} ± {reach:.1%} (95%)"
        yield Finding(
            f"pipeline p50 with {view} open", measured, f"under {_P50_SHARE:.0%}", abs(share) < _P50_SHARE
        )


def _alarms_shown(browser: "Browser", client: WardClient, *, patients: int) -> Finding:
    """Time each alarm's card from when the alarm was raised, which is before it reaches the broker."""
    earlier = {alarm["id"] for alarm in client.get("alarms")["alarms"]}
    client.change(patients=patients)
    page = _live_page(browser, client)
    page.evaluate(_NOTE_CARDS)
    for bed in range(patients - _SEIZURES, patients):
        time.sleep(client.call("POST", f"patients/{bed + 1}/seizure")["in_s"] + 1.3)
    time.sleep(4)
    shown_ms = page.evaluate("window.shown")
    page.close()
    alarms = client.get("alarms")["alarms"]
    raised = [alarm for alarm in alarms if alarm["kind"] == "seizure" and alarm["id"] not in earlier]
    delays_ms = [shown_ms.get(alarm["id"], float("inf")) - alarm["raised_unix_ms"] for alarm in raised]
    return Finding(
        f"from an alarm to its card, among {patients:,} patients",
        f"median {median(delays_ms):.0f} ms, at most {max(delays_ms):.0f} ms, over {len(delays_ms)} alarms",
        f"{_SHOWN_MS} ms",
        max(delays_ms) <= _SHOWN_MS,
    )
