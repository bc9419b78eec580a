"""A webhook, signed as Standard Webhooks 1.0.0 lays down."""

import base64
import hmac
import json
import time

from seizbed.scenario.outputs import WebhookSettings
from seizbed_services.outputs.endpoint import Answer, Endpoint, as_json
from seizbed_services.outputs.outbox_file import Entry
from seizbed_services.outputs.sender import Receiver
from seizbed_services.outputs.times import iso_time


class Webhook(Receiver):
    """A webhook, as the receiver of alarms, calls and technical alarms."""

    name = "webhook"

    def __init__(self, settings: WebhookSettings) -> None:
        self.endpoint = Endpoint(settings.address(), settings.timeout_s)
        self._secret = settings.secret()

    def send(self, batch: list[Entry]) -> Answer:
        (entry,) = batch
        event, message = json.loads(entry.body)
        body = as_json({"type": event, "timestamp": iso_time(message["raised_ns"]), "data": message})
        attempt_s = int(time.time())  # the receiver holds it against its own wall clock
        signature = hmac.digest(self._secret, f"{entry.id}.{attempt_s}.".encode() + body, "sha256")
        headers = {
            "Content-Type": "application/json",
            "webhook-id": entry.id,
            "webhook-timestamp": str(attempt_s),
            "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
        }
        return self.endpoint.post(body, headers)
