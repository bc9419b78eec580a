"""Scenario files, with the traces and profiles that they name, and the checksum list of a download."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from seizbed.downloads.checksums import parse_checksums
from seizbed.downloads.data_sets import chbmit_files
from seizbed.errors import InputError
from seizbed.scenario.loader.file import load_scenario

_TEXTS = (
    "# A ward\nname: On Wi-Fi\nedge: pi3\nlink: {preset: wifi, loss: 0.01}\npatients: 40\nplacements:\n"
    "  - edge\n  - {preprocess: edge, features: cloud, classify: cloud, alert: edge}\n",
    "wearable: pi-zero2,cores=2\nlink:\n  preset: lte\n  up_trace: bus.up\n  schedule:\n"
    "    - {at_s: 5, preset: &a 3g}\n    - {preset: *a, at_s: 9}\nmodel: a.model\ndata: ~/eeg\n",
    'outages: ["7:12"]\nfaults: ["kill:26:1:classify", {kind: flap, start_s: 1, duration_s: 9}]\n'
    "failover: true\ncaregivers:\n  relatives: Zoë\n  patients: {bed 1: {physician: [a, b]}}\n",
    "sweep:\n  limits: {p99_ms: 500}\n  vary: {rtt: [1, 20], link: 'lte,3g'}\n"
    "load: {surge: '40:1:3', shape: patients}\nreplicas: features=3,classify=2\nlink: lte;10:3g\n",
    "record: kept\narchive: on\nretraining: daily\ndetector: swift\nclassifier: knn\noutputs:\n"
    "  webhook: {url: 'http://127.0.0.1/a', secret_env: KEY}\n"
    "  thingspeak: {url: 'http://127.0.0.1', eeg: {channel: 1, key_env: KEY, patients: a}}\n",
    "Our ward\n\nRunner:\tLocal\nChunk_S: 0,5\nname: \u201cA\u201d\nedge:\n\tcores: 2\nhosts: {edge: a}\n",
    "cloud: {profile: a.json}\nfaults: flap:1,5:2:0,5\n",
    '{"scenario": {"edge": {"cores": 2}, "link": {"up_trace": {"name": "a", "stamps_ms": "1 2"}}}}',
)
_confined_to: list[Path] = []


def _keep_inside(event: str, arguments: tuple[Any, ...]) -> None:
    """A scenario can name any file. Here it may open only its own, and Python its modules."""
    if event != "open" or not _confined_to or isinstance(arguments[0], int):
        return
    if sys._getframe(1).f_code.co_filename.startswith("<frozen importlib"):
        return
    path = Path(os.path.realpath(os.fsdecode(arguments[0])))
    if path.name != "entry_points.txt" and not path.is_relative_to(_confined_to[0]):
        raise InputError(f"{path} is outside the harness's folder.")


sys.addaudithook(_keep_inside)


def seeds() -> list[bytes]:
    encoded = [_TEXTS[2].encode(encoding) for encoding in ("utf-16", "utf-8-sig", "cp1252")]
    listed = f"{'0a' * 32} chb01/chb01_16+.edf\r\n{'F' * 64} *./RECORDS\n"
    return [text.encode() for text in (*_TEXTS, listed)] + encoded


def parse(data: bytes, folder: Path) -> None:
    with suppress(InputError):
        checksums = parse_checksums(data, "the list")
        assert all((folder / path).resolve().is_relative_to(folder.resolve()) for path in checksums)
        chbmit_files("", checksums, ["chb01"])
    (folder / "ward.yaml").write_bytes(data)
    (folder / "bus.up").write_text("1\n2\n5\n")
    _confined_to.append(folder.resolve())
    try:
        load_scenario(folder / "ward.yaml")
    finally:
        _confined_to.clear()
