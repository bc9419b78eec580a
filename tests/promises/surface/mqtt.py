"""The topics and payloads on MQTT."""

import json
from typing import get_origin, get_type_hints

from promises import internals

_PATIENT = "bed 1/ü+#"  # shows how a name is encoded
_EXAMPLES = {int: 1, float: 1.5, str: "a", list: ["a"], dict: {"a": 1}, bool: True}


def example_payloads():
    """Return a subject for each message, which holds a payload with all of its keys."""
    examples = {
        message: {key: _EXAMPLES[kind] for key, kind in _keys(shape).items()}
        for message, shape in internals.MQTT_MESSAGES.items()
    }
    return {f"payload {name} {json.dumps(keys, separators=(',', ':'))}" for name, keys in examples.items()}


def describe(subjects):
    yield from (f"topic {purpose}: is {topic}" for purpose, topic in internals.mqtt_topics(_PATIENT).items())
    yield from (f"word {word}" for word in internals.mqtt_words())
    for message, shape in internals.MQTT_MESSAGES.items():
        yield from (f"message {message}.{key}: is {kind.__name__}" for key, kind in _keys(shape).items())
    for subject in subjects:
        if subject.startswith("payload "):
            _, message, payload = subject.split(" ", 2)
            decoded = internals.mqtt_decode(message, payload.encode())
            if decoded is not None and json.loads(payload).items() <= decoded.items():
                yield f"{subject}: decodes"


def _keys(shape):
    return {key: get_origin(hint) or hint for key, hint in get_type_hints(shape).items()}
