"""Calls the command line and the HTTP API without starting a process."""

import asyncio
import io
import json
from contextlib import redirect_stdout

from promises import internals


def command_json(*arguments):
    """Run `seizbed` with these arguments and `--json`, and return the document that it prints."""
    with redirect_stdout(io.StringIO()) as printed:
        internals.root_command().main([*map(str, arguments), "--json"], "seizbed", standalone_mode=False)
    return json.loads(printed.getvalue())


def http_json(app, path):
    """Return the JSON with which the ASGI application answers a GET."""
    request = {"type": "http", "method": "GET", "path": path, "query_string": b""}
    sent = []

    async def receive():
        return {"type": "http.request"}

    async def send(message):
        sent.append(message)

    asyncio.run(app(request | {"headers": [(b"host", b"localhost")]}, receive, send))
    body = b"".join(message.get("body", b"") for message in sent)
    assert sent[0]["status"] == 200, f"GET {path} gave {sent[0]['status']}: {body}"
    return json.loads(body)
