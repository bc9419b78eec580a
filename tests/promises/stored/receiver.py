"""A server on loopback that stands in for a webhook, a FHIR server and ThingSpeak."""

import base64
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

# The variables that `output_settings` names. Their values protect nothing.
SECRETS = {"WARD_SECRET": f"whsec_{base64.b64encode(bytes(32)).decode()}", "SEIZURE_KEY": "TESTKEY"}


def output_settings(url):
    """Return a scenario's `outputs`, which send every alarm to the receiver at that address."""
    channel = {"channel": 1001, "key_env": "SEIZURE_KEY"}
    return {
        "webhook": {"url": f"{url}/webhook", "secret_env": "WARD_SECRET"},
        "fhir": {"url": f"{url}/fhir"},
        "thingspeak": {"url": url, "interval_s": 0.05, "seizures": channel},
    }


@contextmanager
def receiver(status):
    """Answer every POST with this status. Yields the address, and a list of the requests so far."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            requests.append({"path": self.path, "id": self.headers["webhook-id"], "body": body})
            answer = b'{"success": true}'
            self.send_response(status)
            self.send_header("Content-Length", str(len(answer)))
            self.end_headers()
            self.wfile.write(answer)

        def log_message(self, *_):
            """Keep the requests out of the tests' output."""

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", requests
        finally:
            server.shutdown()
