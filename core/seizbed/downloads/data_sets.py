"""Where the data sets are, what they hold, and their terms."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple
from urllib.parse import quote

from seizbed.errors import InputError

BONN, CHBMIT = "bonn", "chbmit"
CHECKSUMS = "SHA256SUMS.txt"
PUBLIC_ADDRESSES = {  # tried in turn
    BONN: (
        "https://www.ukbonn.de/site/assets/files",
        "https://github.com/cesium-ml/cesium-data/raw/main/andrzejak",
    ),
    CHBMIT: ("https://physionet.org/files/chbmit/1.0.0",),
}
TERMS = {
    BONN: "The Bonn EEG sets are for research and education only. Cite: Andrzejak, Lehnertz, Mormann, Rieke, "
    "David and Elger, Phys. Rev. E 64, 061907 (2001).",
    CHBMIT: "The CHB-MIT Scalp EEG Database 1.0.0 is under the Open Data Commons Attribution License 1.0 "
    "(https://opendatacommons.org/licenses/by/1-0/): give credit wherever you use or share it. "
    "Cite: Shoeb 2009; Guttag 2010, PhysioNet, doi:10.13026/C2K01R.",
}
_CHBMIT_PATIENTS = tuple(f"chb{number:02}" for number in range(1, 25))
_MAX_ZIP_BYTES, _MAX_RECORDING_BYTES = 4 * 2**20, 2**30
# Each zip's path at the university, its checksum as packed there now, and as packed in 2001.
_BONN_ZIPS = {
    "Z.zip": (
        "21874/z.zip",
        "dd7dd53b84fdbdfde16915c608b8333e926112944861aab933f1b76cedb8ad05",
        "584c7d81a783ef337619574da29fd13f1eecf4ccfdbf18899c8fcde58cd7a0b2",
    ),
    "O.zip": (
        "21872/o.zip",
        "82b806f39aa04bf010640154dc1bbd548fc8defc2f267653070aaf09129e72da",
        "ac9b3ea66b0d1343c28c6979aed23c17e42e52eb55a967d93b6208a43cfb4428",
    ),
    "N.zip": (
        "21871/n.zip",
        "98ab85976b5cc8e0b77cc4d4f76a98c6457ea58184751f6f4141a8c30ff5a2c1",
        "46ed8a2ccb089f5c6a58d2fa8976b3407c877bc95241f4a4909067e50d91b08b",
    ),
    "F.zip": (
        "21870/f.zip",
        "f6cc5a5ce9bcb1f16a00cbfde7bb501cd7fe3874b549118182501aa3d509d578",
        "081b499ffeeefc660443a4615572543f635f7f8e96a6a754e31cc448f3a3a8ed",
    ),
    "S.zip": (
        "21875/s.zip",
        "befda5a0f352e3bd222b2a8dafa715eb4dc6337ac2bf7a050de62a467615fc3a",
        "6d3880381b687529e2c0651e07368bb32fc1efc84cf69f52c0d6ffd85f86f92b",
    ),
}


class Wanted(NamedTuple):
    """One file to download."""

    path: str  # in the data set's folder
    urls: Sequence[str]  # tried in turn
    checksums: Sequence[str]  # any one of them
    max_bytes: int


def bonn_files(servers: Sequence[str]) -> list[Wanted]:
    """Return the five zips of the Bonn sets.

    A server may have the university's layout, or the five zips side by side.
    """
    return [
        Wanted(
            name,
            [f"{server}/{path}" for server in servers for path in (nested, name)],
            checksums,
            _MAX_ZIP_BYTES,
        )
        for name, (nested, *checksums) in _BONN_ZIPS.items()
    ]


def chbmit_patients(given: Sequence[str]) -> list[str]:
    """Return the patients that options such as "chb01,2" or "all" name, once each."""
    patients: list[str] = []
    for word in (word.strip() for option in given for word in option.split(",")):
        number = re.fullmatch("(?:chb)?([0-9]{1,2})", word.lower())
        if word.lower() == "all":
            patients += _CHBMIT_PATIENTS
        elif number and 1 <= int(number[1]) <= len(_CHBMIT_PATIENTS):
            patients.append(f"chb{int(number[1]):02}")
        else:
            raise InputError(f'CHB-MIT has no patient "{word}". Give chb01 to chb24, or all.')
    if not patients:
        raise InputError("CHB-MIT is over 40 GB. Choose patients with --patient chb01, or --patient all.")
    return list(dict.fromkeys(patients))


def chbmit_files(server: str, checksums: Mapping[str, str], patients: Sequence[str]) -> list[Wanted]:
    """Return these patients' files.

    Summaries come first, so that a download that is cut short has the marks of what it holds.
    """
    files = []
    for patient in patients:
        paths = [path for path in checksums if path.rpartition("/")[0] == patient]
        if not paths:
            raise InputError(f"{server}/{CHECKSUMS} lists no files of {patient}. Use another server.")
        for path in sorted(paths, key=lambda path: (path.endswith(".edf"), path)):
            files.append(Wanted(path, [f"{server}/{quote(path)}"], [checksums[path]], _MAX_RECORDING_BYTES))
    return files
