"""Turns a montage into a message, and back."""

import hashlib
from dataclasses import asdict

from seizbed.eeg.recording import Montage
from seizbed_proto.v1 import pipeline_pb2


def montage_message(montage: Montage) -> pipeline_pb2.Montage:
    """Return a montage as a message. Equal montages get one id, whoever sends them."""
    return pipeline_pb2.Montage(id=hashlib.sha256(repr(montage).encode()).hexdigest()[:12], **asdict(montage))


def montage_of(sent: pipeline_pb2.Montage) -> Montage:
    """Return the montage in a message, with its labels in capitals."""
    channels = tuple(label.strip().upper() for label in sent.channels)
    return Montage(channels, sent.sampling_rate, tuple(sent.gains_uv), tuple(sent.offsets_uv))
