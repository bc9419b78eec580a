"""Tables as recordings and as events, their sidecars, and Bonn's text and zips."""

import io
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from seizbed.errors import InputError
from seizbed.reading import bonn
from seizbed.reading.bonn_source import open_bonn
from seizbed.reading.marks.events import read_events
from seizbed.reading.table.source import open_table

_SIDECARS = b"\x1e"  # what follows it in an input is the sidecar, and then the table of channels
_ROWS = range(12)
_TEXTS = (
    "time (s),C3-P3 (uV),label\n" + "".join(f"{row / 250},{row - 1.5},0\n" for row in _ROWS),
    "sep=;\nWard\n\nt;C3;C4;\nms;µV;mV\n" + "".join(f'{row * 4};1.234,5;"-{row}";;\r\n' for row in _ROWS),
    "Sampling rate: 256 Hz\nUnit: V\nsample\tFp1\n" + "".join(f"{row}\t1e-5\n" for row in _ROWS),
    "fs=100\ntimestamp,O1\n" + "".join(f"2024-01-31 11:59:59.{row:02} PM,{row}\n" for row in _ROWS),
    'C3,C4\n1,2\n3,4\n\x1e{"SamplingFrequency": 256, "C3": {"Units": "mV"}}\x1ename\tunits\nC4\tuV\n',
    "onset\tduration\teventType\n1.5\t20\tsz_foc\n30\tn/a\tbckg\n40\t0\tsz_start\n50\t0\tsz_end\n",
    "Marks\nStart (elapsed);End [s];trial_type\n0:00:12,5;1.234,5 s;Seizure\n0;3600;background\n",
)


def seeds() -> list[bytes]:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("Z/Z001.txt"), "-1\r\n" * bonn.SAMPLES, zipfile.ZIP_DEFLATED)
    encoded = [_TEXTS[1].encode(encoding) for encoding in ("utf-16", "utf-16-be", "cp1252")]
    return [text.encode() for text in _TEXTS] + encoded + [packed.getvalue()]


def parse(data: bytes, folder: Path) -> None:
    if data.startswith(b"PK"):
        (folder / "Z.zip").write_bytes(data)
        for segment in bonn.zipped_segments(folder / "Z.zip"):
            open_bonn(segment)
        return
    for name, content in zip(
        ("Z001.txt", "Z001.json", "Z001_channels.tsv"), data.split(_SIDECARS), strict=False
    ):
        (folder / name).write_bytes(content)
    path = folder / "Z001.txt"
    with suppress(InputError):
        open_bonn(path)
    with suppress(InputError):
        assert all(
            0 <= start <= end <= 3600 for start, end in read_events(path, duration_s=3600).seizures or ()
        )
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        source = open_table(path)
    [length] = {channel.length for channel in source.channels}
    assert 0 < source.channels[0].sampling_rate < np.inf
    assert np.isfinite(source.read(range(len(source.channels)), 0, length)).all()
