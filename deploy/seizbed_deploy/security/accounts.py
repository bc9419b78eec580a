"""The broker's accounts and their topic rights, in Mosquitto's formats."""

import hashlib
import json
import re
import secrets
from base64 import b64decode, b64encode
from collections.abc import Sequence
from contextlib import suppress

from seizbed.errors import InputError
from seizbed_proto import alarms
from seizbed_proto.credentials import (
    CAREGIVERS,
    PASSWORDS,
    RIGHTS,
    SERVICES,
    STAFF,
    Credentials,
    account_file,
    caregivers_account,
)

_LONGEST_NAME = 1_000
_PASSWORD_BYTES = 24  # too many to guess, so the hash need not be slow
_ROUNDS, _SALT_BYTES = 101, 12  # Mosquitto 2.0's own; it reads no other length of salt
_RIGHTS = f"""\
# For every account. A patient's caregivers log in under the patient's name, percent-encoded: that is %u.
pattern read seizbed/{alarms.ALARMS}/%u
pattern read seizbed/{alarms.CALLS}/%u
pattern read seizbed/{alarms.STATE}/%u
pattern write seizbed/{alarms.ACKS}/%u
pattern write seizbed/{alarms.REPLAY}/%u
# Mosquitto warns that this one has no %u, and applies it.
pattern read {alarms.HEARTBEAT}

user {STAFF}
topic deny {alarms.PEERS}
topic read seizbed/#
topic write {alarms.every(alarms.ACKS)}
topic write {alarms.every(alarms.REPLAY)}
topic write seizbed/{alarms.REPLAY}

user {SERVICES}
topic readwrite seizbed/#
"""


def account_of(patient: str) -> str:
    """Return the name under which a patient's caregivers log in."""
    with suppress(UnicodeError):
        if 0 < len(patient) <= _LONGEST_NAME:
            return caregivers_account(patient)
    raise InputError(
        f"{patient[:40]!r} is not a patient's name. Give 1 to {_LONGEST_NAME:,} characters of UTF-8 text."
    )


class Accounts:
    """Works out the account `files` that a folder lacks, with a line of `news` for each. It writes nothing.

    An account stays when its file has gone, as that may have been handed to its owner.
    """

    def __init__(self, own: Credentials, wanted: Sequence[str]) -> None:
        self.files: dict[str, bytes] = {}
        self.news: list[str] = []
        text = own.read(PASSWORDS).decode(errors="surrogateescape") if own.has(PASSWORDS) else ""
        lines = {line.partition(":")[0]: line for line in text.splitlines()}
        before = dict(lines)
        stored = [f"{CAREGIVERS}/{path.name}" for path in sorted(own.folder.glob(f"{CAREGIVERS}/[!.]*.json"))]
        asked = {account_file(account): account for account in (SERVICES, STAFF, *wanted)}
        for name in dict.fromkeys([*asked, *stored]):
            if own.has(name):
                account, password = own.login(name)
                if not re.fullmatch(r"[\w.~%@-]+", account, re.ASCII) or account_file(account) != name:
                    raise InputError(f"{own.folder / name} holds another account. Move it out of the folder.")
                if _accepts(lines.get(account, ""), password):
                    continue
                self.news.append(f"Entered the password of {name} in {PASSWORDS}.")
            else:
                account, password = asked[name], secrets.token_hex(_PASSWORD_BYTES)
                self.files[name] = f"{json.dumps({'username': account, 'password': password})}\n".encode()
                replaced = ", with a new password: the old one no longer counts" if account in lines else ""
                self.news.append(f"Made {name}{replaced}.")
            lines[account] = f"{account}:{_hashed(password, secrets.token_bytes(_SALT_BYTES))}"
        if lines != before:
            text = "".join(f"{line}\n" for line in lines.values())
            self.files[PASSWORDS] = text.encode(errors="surrogateescape")
        if not own.has(RIGHTS):
            self.files[RIGHTS] = _RIGHTS.encode()
            self.news.append(f"Made {RIGHTS}.")


def _hashed(password: str, salt: bytes) -> str:
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(errors="replace"), salt, _ROUNDS)
    return f"$7${_ROUNDS}${b64encode(salt).decode()}${b64encode(digest).decode()}"


def _accepts(line: str, password: str) -> bool:
    """Return whether a line of the password file, `ACCOUNT:$7$ROUNDS$SALT$HASH`, matches this password."""
    try:
        return line.endswith(_hashed(password, b64decode(line.split("$")[3])))
    except (IndexError, ValueError):
        return False
