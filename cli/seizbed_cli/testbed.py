"""Runs `compare` or `up` in docker-compose.yml's testbed container, as environment variables ask."""

import os
import sys
import tomllib
from pathlib import Path

from seizbed.errors import InputError
from seizbed.scenario.loader.file import load_scenario
from seizbed.scenario.settings import Scenario
from seizbed_cli.main import BAD_INPUT, main
from seizbed_cli.terminal import complain, note
from seizbed_services.runtime.identity import digest_of, installed_folder

_FOLDER, _RESULTS = Path("/folder"), Path("/results")
_HARDWARE_FLAGS = ("link", "edge", "cloud", "wearable", "wearable_link")
_FLAGS = (*_HARDWARE_FLAGS, "detector", "features", "classifier", "patients", "duration", "seed", "chunk")
_MOUNTED = ("data", "model")  # the settings that are paths, and so must be mounted in the container
_USUAL_WEARABLE = "pi-zero2"
_LAST_SCRAPE_S = 3  # the metrics stay up this long after the last run, for Prometheus


def become_the_user() -> None:
    """Become the owner of the results or, if Docker made that folder as root, of the mounted folder."""
    owner = _RESULTS.stat() if _RESULTS.stat().st_uid else _FOLDER.stat()
    if os.geteuid() == 0 and owner.st_uid != 0:
        if not any(_RESULTS.iterdir()):
            os.chown(_RESULTS, owner.st_uid, owner.st_gid)
        os.setgroups([])
        os.setgid(owner.st_gid)
        os.setuid(owner.st_uid)


def check_current(checkout: Path) -> None:
    """Refuse images of other code than the checkout's. Compose builds only the images that are missing."""
    if (checkout / "core" / "seizbed").is_dir():
        project = tomllib.loads((checkout / "pyproject.toml").read_text())
        folders = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
        packages = [checkout / folder for folder in folders]
        if digest_of(packages) != digest_of(installed_folder(package.name) for package in packages):
            raise InputError(
                "the images are of other code than the checkout. Add --build, or run: make images"
            )


def arguments(
    settings: dict[str, str], *, arm: bool, ward: bool = False, wearable: bool = False
) -> list[str]:
    """Return the command's arguments. `settings` has the SEIZBED_ variables, as "link" for SEIZBED_LINK.

    The other parameters say which containers Compose has started beside this one.
    """
    if "data" in settings and not Path(settings["data"]).is_dir():
        raise InputError("SEIZBED_DATA is a file, whose marks would be left behind. Give its folder.")
    scenario = _read_scenario(Path(settings["scenario"]), settings) if "scenario" in settings else Scenario()
    if scenario.arm and not arm:
        raise InputError("the scenario has an ARM edge. Run: docker compose --profile arm up testbed-arm")
    if not wearable and (scenario.wearable or settings.keys() & {"wearable", "wearable_link"}):
        raise InputError("a wearable has containers of its own. Run: docker compose up testbed-wearable")
    if wearable and not scenario.wearable:
        settings = {"wearable": _USUAL_WEARABLE} | settings
    if ward:  # it may listen on every address, as Compose publishes its port only on the host's loopback
        words = ["up", "--runner=compose", f"--results={_RESULTS}", "--listen=0.0.0.0", "--insecure"]
        words += [f"--published-port={settings['port']}", f"--prometheus-port={settings['prometheus_port']}"]
    else:
        words = ["compare", "--runner=compose", f"--out={_RESULTS}", f"--linger={_LAST_SCRAPE_S}"]
        if arm:
            words.append("--arm")
    for name in (*_FLAGS, *_MOUNTED):
        if name in settings:
            words.append(f"--{name.replace('_', '-')}={settings[name]}")
    words += [f"--placement={placement}" for placement in settings.get("placement", "").split()]
    if "scenario" in settings:
        words += ["--", settings["scenario"]]
    return words


def _read_scenario(path: Path, settings: dict[str, str]) -> Scenario:
    _check_visible(
        path, "the scenario", "Give its path within SEIZBED_FOLDER, which is the checkout unless set."
    )
    scenario = load_scenario(path)
    for name in _MOUNTED:
        named = getattr(scenario, name)
        if named and name not in settings:
            _check_visible(
                named, f"the {name}", f"If it is outside SEIZBED_FOLDER, give it as SEIZBED_{name.upper()}."
            )
    return scenario


def _check_visible(path: Path, what: str, remedy: str) -> None:
    if not path.exists():
        raise InputError(f"{what}, {path}, does not exist in the container. {remedy}")


if __name__ == "__main__":
    become_the_user()
    variables = {name: value for name, value in os.environ.items() if name.startswith("SEIZBED_") and value}
    given = {name.removeprefix("SEIZBED_").lower(): value for name, value in variables.items()}
    try:
        check_current(_FOLDER)
        sys.argv[1:] = arguments(
            given, arm="--arm" in sys.argv, ward="--ward" in sys.argv, wearable="--wearable" in sys.argv
        )
    except InputError as error:
        complain(str(error))
        sys.exit(BAD_INPUT)
    note(
        f"{_RESULTS} is {given['results']} on the host. Prometheus: http://127.0.0.1:{given['prometheus_port']}"
    )
    main()
