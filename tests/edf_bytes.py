"""Writes EDF and BDF byte by byte, with the oddities that no library will write."""

from typing import NamedTuple

import numpy as np

from seizbed.eeg.recording import ChannelPicker


class Trace(NamedTuple):
    label: str | bytes
    digital: np.ndarray
    unit: str | bytes = "uV"
    physical: tuple = (-32768, 32767)
    digital_range: tuple = (-32768, 32767)


def traces_of(recording, **changes):
    pairs = zip(recording.montage.channels, recording.digital, strict=True)
    return [Trace(label, row)._replace(**changes) for label, row in pairs]


def edf_bytes(traces, *, records, record_s=1, lists=None, bdf=False, padding=b" ", **fields):
    """`lists` are each data record's annotations. `fields` replace those of the header."""

    def field(value, width):
        content = value if isinstance(value, bytes) else str(value).encode()
        assert len(content) <= width
        return content.ljust(width, padding)

    width = 3 if bdf else 2
    blocks = [
        np.asarray(each.digital, "<i4").view(np.uint8).reshape(-1, 4)[:, :width].reshape(records, -1)
        for each in traces
    ]
    if lists:
        room = (max(map(len, lists)) // width + 1) * width
        blocks.append(np.frombuffer(b"".join(each.ljust(room, b"\0") for each in lists), np.uint8))
        blocks[-1] = blocks[-1].reshape(records, -1)
        traces = [*traces, Trace("BDF Annotations" if bdf else "EDF Annotations", None, "", (-1, 1))]
    first = {
        "version": (b"\xffBIOSEMI" if bdf else 0, 8),
        "patient": ("X X X X", 80),
        "recording": ("Startdate X X X X", 80),
        "date": ("24.12.19", 8),
        "time": ("09.05.30", 8),
        "header_bytes": (256 * (len(traces) + 1), 8),
        "reserved": (("BDF+C" if bdf else "EDF+C") if lists else "", 44),
        "count": (records, 8),
        "duration": (record_s, 8),
        "signals": (len(traces), 4),
    }
    assert fields.keys() <= first.keys()
    rows = [
        (each.label, "", each.unit, *each.physical, *each.digital_range, "", block.shape[1] // width, "")
        for each, block in zip(traces, blocks, strict=True)
    ]
    header = [field(fields.get(name, value), size) for name, (value, size) in first.items()]
    header += [
        field(row[at], size) for at, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)) for row in rows
    ]
    return b"".join(header) + np.hstack(blocks).tobytes()


def stamps(times_s):
    return [f"+{time_s}\x14\x14\0".encode() for time_s in times_s]


def with_gaps(path, recording, times_s):
    """Its seconds, one after another, are stamped with these times."""
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(
        edf_bytes(traces_of(recording), records=len(times_s), lists=stamps(times_s), reserved="EDF+D")
    )
    return path


def microvolts(recording, channels=None):
    pick = ChannelPicker(recording.montage, channels or recording.montage.channels, source="")
    return pick(recording.read(0, recording.length))
