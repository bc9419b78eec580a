"""A device that sends EEG to Seizbed.

It needs grpcio and the stubs of pipeline.proto: see docs/guides/live.md.

python device.py 127.0.0.1:50051 --seconds 20 --seizure-at 10
"""

import argparse
import math
import random
import struct
import time
from collections.abc import Iterator

import grpc
import pipeline_pb2 as messages
from pipeline_pb2_grpc import PreprocessStub

RATE_HZ, CHUNK_SAMPLES, GAIN_UV = 256, 64, 0.5
# Those of the default model. Send at least the channels of the model that the services have.
CHANNELS = (
    "FP1-F7,F7-T7,T7-P7,P7-O1,FP1-F3,F3-C3,C3-P3,P3-O1,FP2-F4,F4-C4,C4-P4,P4-O2,"
    "FP2-F8,F8-T8,T8-P8,P8-O2,FZ-CZ,CZ-PZ,P7-T7,T7-FT9,FT9-FT10,FT10-T8"
)


def read_amplifier(sample: int, seizure_at_s: float) -> int:
    """Put your own here. This is noise, then a strong 5 Hz rhythm."""
    at_s = sample / RATE_HZ
    rhythm_uv = 400 * math.sin(2 * math.pi * 5 * at_s) if at_s >= seizure_at_s else 0
    return round((random.gauss(0, 40) + rhythm_uv) / GAIN_UV)


def batches(
    patient: str, channels: list[str], seconds: float, seizure_at_s: float
) -> Iterator[messages.Batch]:
    """Yield the montage, then each chunk when it is due, and last the end of the signal."""
    montage = messages.Montage(
        id=f"device of {patient}",  # no other device may use it for another montage
        channels=channels,
        sampling_rate=RATE_HZ,
        gains_uv=[GAIN_UV] * len(channels),
        offsets_uv=[0] * len(channels),
    )
    yield messages.Batch(montages=[montage])
    start_ns, end = time.time_ns(), 0
    for end in range(CHUNK_SAMPLES, round(seconds * RATE_HZ) + 1, CHUNK_SAMPLES):
        due_ns = start_ns + end * 10**9 // RATE_HZ
        time.sleep(max(due_ns - time.time_ns(), 0) / 1e9)
        values = [
            read_amplifier(at, seizure_at_s) for _ in channels for at in range(end - CHUNK_SAMPLES, end)
        ]
        block = messages.Block(
            patients=[patient],
            end_samples=[end],  # count lost samples too: that marks the gap
            due_ns=[due_ns],
            shape=[1, len(channels), CHUNK_SAMPLES],
            values=struct.pack(f"<{len(values)}h", *values),
            montage=montage.id,
        )
        yield messages.Batch(blocks=[block], sent_ns=time.time_ns())
    # Or the silence that follows would raise a technical alarm.
    ended = messages.Lapse(cause="ended", service="sensor", patients=[patient], end_samples=[end])
    yield messages.Batch(lapses=[ended], last=True)


def main() -> None:
    """Stream one patient's signal to a preprocess service."""
    parser = argparse.ArgumentParser()
    parser.add_argument("preprocess", metavar="HOST:PORT")
    parser.add_argument("--patient", default="bed 1")
    parser.add_argument("--channels", default=CHANNELS)
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--seizure-at", type=float, default=10)
    given = parser.parse_args()
    stream = batches(given.patient, given.channels.split(","), given.seconds, given.seizure_at)
    with grpc.insecure_channel(given.preprocess, [("grpc.enable_http_proxy", 0)]) as channel:
        try:
            for reply in PreprocessStub(channel).Stream(stream):
                print("preprocess is overloaded" if reply.pause_ns else "accepted")
        except grpc.RpcError as error:
            raise SystemExit(f"{error.code().name}: {error.details()}") from None


if __name__ == "__main__":
    main()
