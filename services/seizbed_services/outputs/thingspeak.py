"""A ThingSpeak channel, written by bulk update, and what goes into its eight fields."""

import json

from seizbed.scenario.outputs import ChannelSettings, ThingSpeakSettings
from seizbed_proto.alarms import AlarmMessage
from seizbed_services.outputs.endpoint import Answer, Endpoint, Verdict, as_json
from seizbed_services.outputs.outbox_file import Entry
from seizbed_services.outputs.sender import Receiver
from seizbed_services.outputs.summaries import Summary
from seizbed_services.outputs.times import iso_time

_FIELD_BYTES = 255
# ThingSpeak can refuse an update with the body "0" and no reason. A rate limit would pass, but a timestamp
# that the channel has already would not, so the update is given up after this many tries.
_TRIES_AFTER_ZERO = 5
# Of the statuses that mean TRY_AGAIN, only these are waited out. After any other the update is given up, as
# the channel takes updates in turn, and it would hold up all the others.
_TEMPORARY = {409, 423, 425, *range(500, 600)}


class Channel(Receiver):
    """One ThingSpeak channel, as the receiver of seizures or of summaries."""

    batch_limit = 960

    def __init__(self, name: str, settings: ThingSpeakSettings, channel: ChannelSettings) -> None:
        self.name, self.interval_s = name, settings.interval_s
        self.endpoint = Endpoint(settings.url, settings.timeout_s)
        self._path = f"/channels/{channel.channel}/bulk_update.json"
        self._key = channel.key()
        self._zeros = 0

    def send(self, batch: list[Entry]) -> Answer:
        updates = [
            {"created_at": iso_time((entry.second or 0) * 10**9, "seconds"), **json.loads(entry.body)}
            for entry in sorted(batch, key=lambda entry: entry.second or 0)
        ]
        body = as_json({"write_api_key": self._key, "updates": updates})
        answer = self.endpoint.post(body, {"Content-Type": "application/json"}, self._path)
        verdict = answer.verdict
        if verdict is Verdict.TRY_AGAIN:
            verdict = Verdict.UNAVAILABLE if answer.status in _TEMPORARY else Verdict.REFUSED
        if verdict is Verdict.SENT and not _succeeded(answer.body):
            self._zeros += 1
            verdict = Verdict.UNAVAILABLE if self._zeros < _TRIES_AFTER_ZERO else Verdict.REFUSED
            answer = answer._replace(reason=f"{answer.reason}, but the update was not taken")
        if verdict is not Verdict.UNAVAILABLE:
            self._zeros = 0
        return answer._replace(verdict=verdict)


def seizure_fields(alarm: AlarmMessage) -> bytes:
    """Return an alarm as the JSON of the eight fields."""
    delay_ms = (alarm["raised_ns"] - alarm["due_ns"]) / 1e6
    texts = alarm["model"], alarm["side"], alarm["id"]
    return _fields(1, alarm["signal_s"], delay_ms, *texts, alarm["due_ns"] / 1e9, alarm["patient"])


def summary_fields(summary: Summary) -> bytes:
    """Return a summary as the JSON of the eight fields."""
    return _fields(
        summary.rms_uv,
        summary.peak_uv,
        summary.line_length_uv_per_s,
        summary.lowest_rms_uv,
        summary.highest_rms_uv,
        summary.signal_s,
        summary.last_ns / 1e9,
        summary.patient,
    )


def _fields(*values: float | str) -> bytes:
    return as_json({f"field{number}": _field(value) for number, value in enumerate(values, 1)})


def _field(value: float | str) -> float | str:
    if isinstance(value, str):
        return value.encode(errors="replace")[:_FIELD_BYTES].decode(errors="ignore")
    return round(value, 3)


def _succeeded(body: bytes) -> bool:
    try:
        return json.loads(body)["success"] is True
    except (ValueError, TypeError, KeyError, RecursionError):
        return False
