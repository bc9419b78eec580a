"""Reads a record's outboxes as a user gets them read: an alert service starts, and sends what they hold."""

import json
import os
import shutil
import socket
import sqlite3
import time
from contextlib import closing

from command import SEIZBED, started, wait_until
from promises.stored.receiver import SECRETS, output_settings, receiver


def read_outboxes(files):
    """Return the messages that reach the receivers, each under its path and its id."""
    record = files / "outboxes-alone"  # with no alarm store, from which the service could send them anew
    shutil.copytree(files / "record" / "outputs", record / "outputs")
    unsent = [entry for path in (record / "outputs").glob("*.db") for entry in _queue_just_now(path)]
    with receiver(200) as (url, requests), socket.socket() as no_broker:
        no_broker.bind(("127.0.0.1", 0))
        scenario = files / "outputs.json"
        scenario.write_text(json.dumps({"model": "models/swift.model", "outputs": output_settings(url)}))
        flags = ["--next", no_broker.getsockname()[1], "--record", record]
        with started(*SEIZBED, "serve", "alert", scenario, *flags, env=os.environ | SECRETS) as alert:
            wait_until(lambda: len(_messages(requests, unsent)) >= len(unsent) or alert.poll() is not None)
            assert alert.poll() is None, alert.stderr.read()
        return _messages(requests, unsent)


def _queue_just_now(outbox):
    """Move the entries to the present, as they expire after 72 hours. Returns the unsent ones' ids."""
    with closing(sqlite3.connect(outbox)) as db, db:
        db.execute("UPDATE entries SET queued_ns = ?", (time.time_ns(),))
        db.execute("UPDATE last_request SET at_ns = 0")
        return [entry for (entry,) in db.execute("SELECT id FROM entries WHERE length(body) > 0")]


def _messages(requests, unsent):
    messages = {}
    for request in requests.copy():
        path, body = request["path"], request["body"]
        if "updates" in body:  # ThingSpeak takes many entries at once
            messages |= {f"{path} {entry['field6']}": entry for entry in body["updates"]}
        elif "resourceType" in body:
            messages[f"{path} {body['identifier'][0]['value']}"] = body
        elif request["id"] in unsent:  # the webhook also gets the new service's own technical alarms
            messages[f"{path} {request['id']}"] = body
    return messages
