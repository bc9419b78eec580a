"""Channels' labels: one form for their many spellings, such as `C3-P3` or `C3`."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

_ELECTRODE = r"(?:(?:FP|AF|FT|FC|TP|CP|PO|[FTCPOIN])(?:10|[0-9Z])|[AM][12])"
_SCALP = re.compile(rf"{_ELECTRODE}(?:-\w+)?")
_PREFIX = re.compile(r"(?:EEG[ _:.-]*|POL )(?=[A-Z]|0[12]\b)")
_REFERENCE = re.compile(r"(.+?)[ _:/-]+\(?(REF|LE|AVG|AVE?|AVERAGE|AR|CAR|A1A2)\)?")
# MNE and pandas number a label that occurs twice.
_PAIR = re.compile(rf"({_ELECTRODE}|0[12])[ _:/.-]*({_ELECTRODE}|0[12]|CS2)(?:[-.][0-9])?")
_DASHES = dict.fromkeys((*range(0x2010, 0x2016), 0x2212), "-")
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_ZEROS = {"01": "O1", "02": "O2"}
_DUMMY = re.compile(r"[-. ]*|[-.]+-[0-9]+")
_NOT_EEG = re.compile(
    r"(?:[HVLR]?(?:ECG|EKG|EOG|EMG)|RESP|TRIG|EVENT|MARKER|ACCEL|GYRO|PLETH|SNOR|THERM)[A-Z0-9]*"
    r"|(?:VNS|S[AP]O2|ETCO2|STIM?|STATUS|PHOTIC|PULSE|CHIN|LEG|GSR|AIRFLOW|FLOW|DC|OSAT|MKR|PULS|BEAT)[0-9]*"
    r"|[LR]OC|LUE|RAE|HR|PR|IBI|BURSTS|SUPPR|TEMP|DIG|MK|THOR|THORAX|CHEST|ABD|ABDO|ABDOMEN|ACC[XYZ]"
)


@lru_cache(maxsize=4096)
def split_label(label: str, *, scalp: bool = True) -> tuple[str, str]:
    """Return a label's normal form, and the common reference that was taken off it.

    "EEG T3-Ref" gives ("T7", "REF"). With `scalp`, the digits 01 and 02 are read as a mistyped O1 and O2.
    """
    text = " ".join(unicodedata.normalize("NFKC", label).translate(_DASHES).upper().split()).rstrip(".")
    prefix = _PREFIX.match(text)
    if prefix and (scalp or text[prefix.end()] != "0"):
        text = text[prefix.end() :]
    reference = ""
    if referred := _REFERENCE.fullmatch(text):
        text = referred[1]
        reference = "AVG" if referred[2].startswith(("AV", "AR", "CAR")) else referred[2]
    pair = _PAIR.fullmatch(text)
    parts = pair.groups() if pair and (scalp or is_scalp(pair[1])) else text.split("-")
    names = _OLD_NAMES | _ZEROS if scalp else _OLD_NAMES
    return "-".join(names.get(part, part) for part in parts), reference


def split_labels(labels: Sequence[str]) -> list[tuple[str, str]]:
    """Return `split_label` of each label. They count as on the scalp if any names a scalp electrode."""
    scalp = any(is_scalp(split_label(label, scalp=False)[0]) for label in labels)
    return [split_label(label, scalp=scalp) for label in labels]


def find_rows(channels: Sequence[str], wanted: Sequence[str]) -> list[int | None]:
    """Return the row of each wanted channel, or None if it has none.

    A channel is found by its exact label, else by the only one with the same normal form.
    """
    exact = {label: row for row, label in reversed(list(enumerate(channels)))}
    if exact.keys() >= set(wanted):
        return [exact[label] for label in wanted]
    alike: dict[str, list[int]] = {}
    for row, (name, _) in zip(exact.values(), split_labels(list(exact)), strict=True):
        alike.setdefault(name, []).append(row)
    only = {name: rows[0] for name, rows in alike.items() if len(rows) == 1}
    return [
        exact.get(label, only.get(name))
        for label, (name, _) in zip(wanted, split_labels(wanted), strict=True)
    ]


def is_scalp(name: str) -> bool:
    """Return whether a label in normal form starts with an electrode of the 10-10 system."""
    return bool(_SCALP.fullmatch(name))


def is_dummy(label: str) -> bool:
    """Return whether the label is a placeholder for no channel, such as "-" or "."."""
    return bool(_DUMMY.fullmatch(label.strip()))


def is_other_signal(label: str) -> bool:
    """Return whether the label names something other than EEG, such as ECG."""
    return any(_NOT_EEG.fullmatch(word) for word in re.findall("[A-Z0-9]+", label.upper()))
