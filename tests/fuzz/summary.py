"""CHB-MIT's summaries."""

from pathlib import Path

from seizbed.reading.marks.chbmit_summary import summary_marks

_TEXT = (
    "Data Sampling Rate: 256 Hz\n*****\nChannel 1: FP1-F7\n\n"
    "File Name: chb24_02.edf\nFile Start Time: 27:42:54\nNumber of Seizures in File: 0\n\n"
    "File Name: chb24_01.edf\nNumber of Seizures in File: 2\nSeizure Start Time: 480 seconds\n"
    "Seizure End Time: 505 seconds\nSeizure 2 Start Time:  2451 seconds\nSeizure 1 End Time: 3676 seconds\n"
)


def seeds() -> list[bytes]:
    return [_TEXT.encode(), _TEXT.replace("\n", "\r\n").encode("utf-16")]


def parse(data: bytes, folder: Path) -> None:
    (summary := folder / "chb24-summary.txt").write_bytes(data)
    seizures = summary_marks(summary, folder / "chb24_01.edf", 3600).seizures
    assert all(0 <= start_s < end_s <= 3600 for start_s, end_s in seizures or ())
