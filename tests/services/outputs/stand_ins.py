"""Receivers on loopback, each written from its service's documentation, and messages to send them."""

import json
import re
import threading
import time
from collections import deque
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qs

from fhir.resources.R4B import get_fhir_model_class
from standardwebhooks import Webhook, WebhookVerificationError

from seizbed_proto.alarms import alarm_id

SECRET = "whsec_c2VpemJlZCB0ZXN0cycgc2lnbmluZyBzZWNyZXQ="
TOKEN, KEY = "bearer-of-the-tests", "TESTWRITEKEY0001"
NOON_S = 1_767_268_800  # 2026-01-01T12:00:00Z
NOON_NS = NOON_S * 10**9
HANG, DRIP, LOSE_ANSWER = "hang", "drip", "lose the answer"


def alarm(patient="bed 1", at_ms=250):
    due_ns = NOON_NS + at_ms * 10**6
    return {
        **{"format": 1, "id": alarm_id(patient, due_ns), "run": "r1", "patient": patient, "window": 7},
        **{"signal_s": 3.5, "due_ns": due_ns, "raised_ns": due_ns + 12_500_000},
        **{"model": "m1", "side": "primary"},
    }


def call(of, **changes):
    return {
        **{"format": 1, "id": f"{of['id']}-1", "run": "r1", "alarm": of["id"], "patient": of["patient"]},
        **{"role": "physician", "names": ["on call"], "reason": "alarm", "raised_ns": NOON_NS + 10**9},
        **changes,
    }


def technical(state="raised"):
    return {
        **{"format": 1, "id": "t1", "run": "r1", "state": state, "cause": "lost-signal"},
        **{"service": "alert", "patients": ["bed 1"], "raised_ns": NOON_NS},
    }


class Request(NamedTuple):
    path: str
    headers: dict
    body: bytes
    at_s: float


class Reply(NamedTuple):
    status: int
    body: bytes = b""
    headers: tuple = ()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = Request(self.path, {k.lower(): v for k, v in self.headers.items()}, body, time.monotonic())
        with server.lock:
            reply = server.script.popleft() if server.script else server.mishap(request)
            usual = server.answer(request) if reply in (None, LOSE_ANSWER) else None
            server.requests.append(request)
        if reply == HANG:
            server.closing.wait()
        elif reply == DRIP:
            while not server.closing.wait(0.01):
                self.wfile.write(b"H")
        elif reply != LOSE_ANSWER:
            status, body, headers = reply or usual
            self.send_response(status)
            for name, value in (*headers, ("Content-Length", len(body))):
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    do_GET = do_POST  # as a followed redirect would come

    def log_message(self, *_):
        pass


class StandIn(ThreadingHTTPServer):
    """The next requests get what `script` holds, and later ones what `mishap` gives. None is no mishap."""

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.lock, self.closing = threading.Lock(), threading.Event()
        self.script, self.requests, self.kept = deque(), [], []
        self.mishap = lambda request: None
        threading.Thread(target=self.serve_forever, args=(0.005,), daemon=True).start()

    def server_close(self):
        self.closing.set()
        self.shutdown()
        super().server_close()


class Hook(StandIn):
    def answer(self, request):
        try:
            self.kept.append(Webhook(SECRET).verify(request.body, request.headers))
        except WebhookVerificationError:
            return Reply(401)
        return Reply(204)


class FhirServer(StandIn):
    """Create, and conditional create by identifier."""

    def answer(self, request):
        if request.headers.get("authorization") != f"Bearer {TOKEN}":
            return Reply(401)
        if request.headers["content-type"] != "application/fhir+json":
            return Reply(415)
        resource = json.loads(request.body)
        if request.path != f"/r4/{resource['resourceType']}":
            return Reply(404)
        try:
            get_fhir_model_class(resource["resourceType"]).model_validate_json(request.body)
        except ValueError:
            return Reply(400)
        if search := request.headers.get("if-none-exist"):
            (token,) = parse_qs(search)["identifier"]
            system, value = (re.sub(r"\\(.)", r"\1", part) for part in re.split(r"(?<!\\)[|,$]", token))
            if found := [old for old in self.kept if {"system": system, "value": value} in old["identifier"]]:
                return Reply(200 if len(found) == 1 else 412)
        self.kept.append(resource)
        return Reply(201)


class ThingSpeak(StandIn):
    """The bulk update of channel 7, whose 15 s are `interval_s` here."""

    interval_s = 0.02
    _last_s = float("-inf")

    def answer(self, request):
        content = json.loads(request.body)
        if request.path != "/channels/7/bulk_update.json":
            return Reply(404)
        if content["write_api_key"] != KEY:
            return Reply(401)
        if request.at_s - self._last_s < self.interval_s:
            return Reply(429)
        updates = content["updates"]
        if len(updates) > 960:
            return Reply(413)
        allowed = {"created_at", *(f"field{number}" for number in range(1, 9))}
        if any(
            set(each) - allowed or max(len(str(v).encode()) for v in each.values()) > 255 for each in updates
        ):
            return Reply(400)
        seconds = [
            int(datetime.fromisoformat(each["created_at"]).timestamp()) for each in self.kept + updates
        ]
        if len(set(seconds)) < len(seconds):
            return Reply(200, b"0")
        self._last_s = request.at_s
        self.kept += updates
        return Reply(202, b'{"success":true}')
