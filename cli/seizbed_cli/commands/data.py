"""`seizbed data` downloads the public EEG data sets."""

import shlex
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from urllib.parse import urlsplit

import typer
from rich import progress

from seizbed.detector.recipes import DEFAULT_DETECTOR
from seizbed.downloads import data_sets
from seizbed.downloads.checksums import MAX_LIST_BYTES, parse_checksums
from seizbed.downloads.data_sets import BONN, CHECKSUMS, TERMS, Wanted
from seizbed.errors import InputError, unknown_name
from seizbed.files import read_bytes, write_whole
from seizbed_benchmarks.results.formatting import byte_size, counted
from seizbed_cli.terminal import note, say, stderr
from seizbed_deploy.deployment import RunError
from seizbed_proto.transport import is_loopback
from seizbed_simulators.default_model import cache_folder

if TYPE_CHECKING:
    from seizbed.downloads.fetching import Fetcher

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Download the public EEG data sets.")


@app.command()
def get(
    name: Annotated[str, typer.Argument(metavar="DATA_SET", help="bonn or chbmit.")],
    patient: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Of CHB-MIT: chb01 to chb24, or all. Repeat it.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="[default: ~/.cache/seizbed/data/DATA_SET]")
    ] = None,
    mirror: Annotated[
        str | None, typer.Option("--from", metavar="URL", help="A mirror. No other server is then tried.")
    ] = None,
    accept_terms: Annotated[bool, typer.Option("--accept-terms", help="Do not ask. For scripts.")] = False,
) -> None:
    """Download a data set and check it. Run it again to resume, or to add patients."""
    import requests

    from seizbed.downloads import fetching

    name = name.lower().replace("-", "")
    if name not in TERMS:
        raise InputError(unknown_name("data set", name, TERMS))
    if name == BONN and patient:
        raise InputError("Bonn's sets name no patients. Leave out --patient.")
    patients = [] if name == BONN else data_sets.chbmit_patients(patient or ())
    servers = data_sets.PUBLIC_ADDRESSES[name] if mirror is None else (fetching.server_address(mirror),)
    folder = out or cache_folder() / "data" / name
    note(TERMS[name])
    with fetching.claimed(folder), requests.Session() as session:
        session.trust_env = not is_loopback(urlsplit(servers[0]).hostname or "")  # no proxy for loopback
        fetcher = fetching.Fetcher(folder, session)
        files = (
            data_sets.bonn_files(servers) if name == BONN else _listed_on_disk(servers[0], folder, patients)
        )
        # Cached, as the files are checked before and after the terms are accepted, and hashing is slow.
        is_whole = cache(lambda path, *sums: fetching.is_whole(folder / path, sums))
        try:
            if not files or _missing(files, folder, is_whole):
                _require_consent(accept_terms)
                files = files if name == BONN else _listed_on_server(servers[0], folder, patients, fetcher)
                _download(_missing(files, folder, is_whole), folder, fetcher)
        except fetching.DownloadError as error:
            raise RunError(f"{error}. Run this again to resume, or name a mirror with --from URL.") from None
        size = byte_size(sum((folder / file.path).stat().st_size for file in files))
    say(f"{counted(len(files), 'file')} ({size}) in {folder}, each with the right checksum. Next:")
    place = shlex.quote(str(folder / patients[0] if len(patients) == 1 else folder))
    say(f"  seizbed inspect {place}")
    command = "reproduce --bonn" if name == BONN else f"evaluate {DEFAULT_DETECTOR}"
    say(f"  seizbed {command} {place}")


def _require_consent(accepted: bool) -> None:
    if not (accepted or (sys.stdin.isatty() and typer.confirm("Do you accept these terms?", err=True))):
        raise InputError(
            "nothing was downloaded, as the terms were not accepted. To do so, add --accept-terms."
        )


def _listed_on_disk(server: str, folder: Path, patients: list[str]) -> list[Wanted]:
    """Return CHB-MIT's files by the checksums that an earlier download left, or none."""
    with suppress(InputError):
        checksums = parse_checksums(read_bytes(folder / CHECKSUMS, MAX_LIST_BYTES), CHECKSUMS)
        return data_sets.chbmit_files(server, checksums, patients)
    return []


def _listed_on_server(server: str, folder: Path, patients: list[str], fetcher: "Fetcher") -> list[Wanted]:
    """Download and keep CHB-MIT's checksums, and return the patients' files."""
    url = f"{server}/{CHECKSUMS}"
    content = fetcher.small_file(url, MAX_LIST_BYTES)
    files = data_sets.chbmit_files(server, parse_checksums(content, url), patients)
    write_whole({folder / CHECKSUMS: content})
    return files


def _missing(files: list[Wanted], folder: Path, is_whole: Callable[..., bool]) -> list[Wanted]:
    with stderr.status(f"Checking what {folder} holds"):
        return [file for file in files if not is_whole(file.path, *file.checksums)]


def _download(files: list[Wanted], folder: Path, fetcher: "Fetcher") -> None:
    for path in (folder / file.path for file in files):
        if path.is_file():
            aside = path.replace(path.with_name(f".{path.name}.damaged"))
            note(f"{path} had the wrong checksum. It is now {aside.name}, which you may delete.")
    with stderr.status("Asking for the sizes"):
        sizes = list(map(fetcher.size, files))
    fetcher.check_room(files, sizes)
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.DownloadColumn(),
        progress.TransferSpeedColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=stderr, disable=not stderr.is_terminal) as bar:
        task = bar.add_task("", total=sum(sizes) if all(sizes) else None)
        done_bytes = 0

        def show(file_bytes: int) -> None:
            bar.update(task, completed=done_bytes + file_bytes)

        for number, file in enumerate(files, 1):
            label = f"{number} of {len(files)}: {file.path}"
            bar.update(task, description=label)
            if not stderr.is_terminal:
                note(label)
            fetcher.fetch(file, show)
            done_bytes += (folder / file.path).stat().st_size
