"""Downloads that resume. A file gets its real name only once its checksum is right."""

import fcntl
import hashlib
import os
import re
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urljoin, urlsplit

import requests

from seizbed.downloads.data_sets import Wanted
from seizbed.errors import InputError

PAUSES_S = (1.0, 3.0, 10.0)  # the waits before retries. An attempt that gains bytes starts them afresh
_TIMEOUT_S = 30
_PIECE_BYTES = 2**16
_SPARE_BYTES = 50 * 2**20  # a download must leave this much of the disk free
_WORTH_RETRYING = (408, 429, 500, 502, 503, 504)
_OnBytes = Callable[[int], None]  # is told how much of the file is on disk


class DownloadError(Exception):
    """The server or the network failed."""


class _BrokenOffError(DownloadError):
    """A failure after which another attempt may succeed."""


def server_address(url: str) -> str:
    """Return the URL without a closing slash. Raise InputError unless it is a plain HTTP or HTTPS address."""
    with suppress(ValueError):
        parts = urlsplit(url)
        plain = not (parts.query or parts.fragment or "@" in parts.netloc)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and plain:
            return url.rstrip("/")
    raise InputError(
        "--from is not the address of a folder. Write https://HOST/PATH, with no password or query."
    )


def is_whole(path: Path, checksums: Sequence[str]) -> bool:
    """Return whether the file exists, and has one of these SHA-256 checksums."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() in checksums


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Lock the folder against a second download, and turn the disk's failures into InputError."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        handle = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            yield
        finally:
            os.close(handle)
    except BlockingIOError:
        raise InputError(f"another download is writing to {folder}. Wait for it to end.") from None
    except OSError as error:
        place = error.filename or folder
        raise InputError(
            f"cannot write {place}: {error.strerror}. Mend that, or choose another --out."
        ) from None


class Fetcher:
    """Downloads files into one folder. An unfinished one waits there as a hidden `.part` file."""

    def __init__(self, folder: Path, session: requests.Session) -> None:
        self._folder, self._session = folder, session
        session.headers["Accept-Encoding"] = "identity"  # or lengths and ranges would not be the file's
        session.hooks["response"].append(_refuse_downgrade)

    def small_file(self, url: str, max_bytes: int) -> bytes:
        """Return a file's content without saving it. Raise DownloadError if it is over `max_bytes`."""
        content = b""
        with self._request("GET", url) as answer:
            _check_status(answer, url)
            for piece in answer.iter_content(_PIECE_BYTES):
                content += piece
                _check_size(url, len(content), max_bytes)
        return content

    def size(self, wanted: Wanted) -> int:
        """Return the file's size in bytes, or 0 if the server does not say."""
        with suppress(DownloadError), self._request("HEAD", wanted.urls[0]) as answer:
            return min(_length(answer), wanted.max_bytes) if answer.status_code == 200 else 0
        return 0

    def check_room(self, files: Sequence[Wanted], sizes: Sequence[int]) -> None:
        """Raise InputError unless the disk has room for what is still missing of these files."""
        needed = sum(
            max(size - self._bytes_on_disk(file), 0) for file, size in zip(files, sizes, strict=True)
        )
        free = shutil.disk_usage(self._folder).free
        if needed + _SPARE_BYTES > free:
            raise InputError(
                f"the download needs {(needed + _SPARE_BYTES) / 1e6:,.0f} MB, and {self._folder} has "
                f"{free / 1e6:,.0f} MB free. Make room, take fewer patients, or choose another --out."
            )

    def fetch(self, wanted: Wanted, on_bytes: _OnBytes) -> None:
        """Download the file from the first of its URLs that works. `on_bytes` is told the bytes on disk."""
        part, failures = self._part(wanted), []
        part.parent.mkdir(exist_ok=True)
        for url in wanted.urls:
            try:
                self._fetch_from(url, wanted, on_bytes)
            except DownloadError as error:
                failures.append(str(error))
            else:
                with part.open("rb") as file:
                    os.fsync(file.fileno())
                part.replace(self._folder / wanted.path)
                return
        raise DownloadError("; ".join(failures))

    def _fetch_from(self, url: str, wanted: Wanted, on_bytes: _OnBytes) -> None:
        part, pauses_s, furthest = self._part(wanted), list(PAUSES_S), self._bytes_on_disk(wanted)
        while not is_whole(part, wanted.checksums):
            try:
                resumed = self._transfer(url, wanted, on_bytes)
            except _BrokenOffError:
                if self._bytes_on_disk(wanted) > furthest:
                    pauses_s, furthest = list(PAUSES_S), self._bytes_on_disk(wanted)
                elif pauses_s:
                    time.sleep(pauses_s.pop(0))
                else:
                    raise
                continue
            if is_whole(part, wanted.checksums):
                return
            part.unlink()
            if not resumed:  # after a resumption the older bytes may be the bad ones, so the loop starts over
                raise DownloadError(f"{url} came with the wrong checksum, and was deleted")

    def _transfer(self, url: str, wanted: Wanted, on_bytes: _OnBytes) -> bool:
        """Make one request for the rest of the file, and return whether it resumed from what was on disk."""
        on_disk = self._bytes_on_disk(wanted)
        with self._request("GET", url, {"Range": f"bytes={on_disk}-"} if on_disk else {}) as answer:
            if on_disk and answer.status_code == 416:  # the server has no bytes beyond those
                return True
            _check_status(answer, url)
            if answer.status_code != 206:  # the server sends the whole file
                on_disk = 0
            elif not answer.headers.get("Content-Range", "").startswith(f"bytes {on_disk}-"):
                self._part(wanted).unlink(missing_ok=True)
                raise _BrokenOffError(f"{url} sent another part of the file than was asked for")
            resumed = on_disk > 0
            _check_size(url, on_disk + _length(answer), wanted.max_bytes)
            self.check_room([wanted], [on_disk + _length(answer)])
            with self._part(wanted).open("ab" if resumed else "wb") as file:
                for piece in answer.iter_content(_PIECE_BYTES):
                    on_disk += len(piece)
                    _check_size(url, on_disk, wanted.max_bytes)
                    file.write(piece)
                    on_bytes(on_disk)
        return resumed

    @contextmanager
    def _request(self, method: str, url: str, headers: dict[str, str] | None = None) -> Iterator[Any]:
        try:
            with self._session.request(
                method, url, headers=headers, stream=True, timeout=_TIMEOUT_S
            ) as answer:
                yield answer
        except InputError:
            raise
        except requests.exceptions.SSLError:
            raise DownloadError(f"{url} has no certificate that this machine trusts") from None
        except (requests.ConnectionError, requests.Timeout, requests.exceptions.ChunkedEncodingError):
            raise _BrokenOffError(f"{url} could not be reached, or broke off") from None
        except (requests.RequestException, ValueError) as error:
            raise DownloadError(f"{url} gave no usable answer ({type(error).__name__})") from None

    def _part(self, wanted: Wanted) -> Path:
        path = self._folder / wanted.path
        return path.with_name(f".{path.name}.part")

    def _bytes_on_disk(self, wanted: Wanted) -> int:
        return self._part(wanted).stat().st_size if self._part(wanted).exists() else 0


def _refuse_downgrade(answer: requests.Response, **_: Any) -> None:
    onward = urljoin(answer.url, answer.headers["Location"]) if answer.is_redirect else answer.url
    if urlsplit(answer.url).scheme == "https" and urlsplit(onward).scheme != "https":
        answer.close()
        raise DownloadError(f"{answer.url} leads on to an address without TLS")


def _check_status(answer: requests.Response, url: str) -> None:
    if answer.status_code not in (200, 206):
        kind = _BrokenOffError if answer.status_code in _WORTH_RETRYING else DownloadError
        raise kind(f"{url} answered HTTP {answer.status_code}")


def _check_size(url: str, size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise DownloadError(f"{url} is over {max_bytes // 2**20} MB, which the real file is not")


def _length(answer: requests.Response) -> int:
    length = answer.headers.get("Content-Length", "")
    return int(length) if re.fullmatch("[0-9]{1,20}", length) else 0
