"""The table of the flags that override a setting of a scenario."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import typer

from seizbed.detector.recipes import DEFAULT_DETECTOR
from seizbed.errors import InputError
from seizbed.scenario.sweep import OBJECTIVES, Limits, Prices
from seizbed.topology.shorthand import key_values


class Flag(NamedTuple):
    """A flag, and the setting that it overrides."""

    name: str
    setting: str  # its key in the scenario, with dots if it is nested, as in "sweep.rank_by"
    type: Any  # the value's type: `bool` makes a switch, and `list[str]` a flag that can repeat
    metavar: str | None
    help: str | None
    parse: Callable[[str, Any], Any] | None = None  # makes the setting from the flag's name and value
    hidden: bool = False

    def option(self) -> Any:
        """Return the flag as Typer declares it."""
        return typer.Option(self.name, metavar=self.metavar, help=self.help, hidden=self.hidden)


def _pairs(flag: str, texts: list[str]) -> dict[str, Any]:
    """Read the NAME=VALUE pairs of a flag that can repeat into one mapping."""
    for part in ",".join(texts).split(","):
        if "=" not in part:
            raise InputError(f'{flag}: "{part}" is not NAME=VALUE. See: seizbed sweep --help')
    return key_values(",".join(texts), bare="of each")


def _axes(flag: str, texts: list[str]) -> dict[str, str | None]:
    """Read each AXIS or AXIS=A,B,... as the axis's name, and the text of its values or None."""
    parts = [text.partition("=") for text in texts]
    axes = {name.strip().lower(): values or None for name, _, values in parts}
    if len(axes) < len(texts):
        raise InputError(
            f"{flag} names an axis twice. Give its values together, as in {flag} rtt_ms=1,10,100."
        )
    return axes


# fmt: off
_TABLE = (
    Flag("--placement", "placements", list[str], "PLACEMENT",
         "edge, split, cloud, or preprocess=edge,features=cloud,... Repeat it. [default: all three]"),
    Flag("--link", "link", str, None,
         "A preset, or rtt_ms=200,jitter_ms=0,up_mbps=100,down_mbps=100,loss=0. "
         'It can change: "lte;10:3g", or lte,up_trace=FILE. [default: lte]'),
    Flag("--edge", "edge", str, None, "A preset, a PROFILE.json, or slowdown=8,cores=4. [default: pi4]"),
    Flag("--cloud", "cloud", str, None, "The same, for the cloud node. [default: cloud]"),
    Flag("--wearable", "wearable", str, None,
         "The same, for a third node that holds the sensor. [default: none]"),
    Flag("--wearable-link", "wearable_link", str, None, "The link from it to the edge. [default: ble]"),
    Flag("--detector", "detector", str, "NAME", f"[default: the model's, else {DEFAULT_DETECTOR}]"),
    Flag("--classifier", "classifier", str, "NAME", "In place of the detector's own. See: seizbed detectors"),
    Flag("--features", "features", str, "NAME", "The same, for the feature set."),
    Flag("--model", "model", Path, "FILE", "From `seizbed train`. [default: one for synthetic patients]"),
    Flag("--data", "data", Path, "PATH", "A recording or a folder of them. [default: synthetic patients]"),
    Flag("--patients", "patients", int, "N", "[default: 4, or all under --data]"),
    Flag("--duration", "duration_s", float, "SECONDS",
         "Of signal in each run. [default: 22, or all of --data]"),
    Flag("--seed", "seed", int, "N", "For synthetic patients, jitter and loss. [default: 1]"),
    Flag("--chunk", "chunk_s", float, "SECONDS", "Signal sent at a time. [default: 0.25]"),
    Flag("--repeat", "repeat", int, "N", "Interleaved rounds, for 95% intervals. [default: 1]"),
    Flag("--warm-up", "warm_up_s", float, "SECONDS",
         "Of windows not to time. [default: 1 when repeating or sweeping]"),
    Flag("--outage", "outages", list[str], "START:SECONDS", "Cut the link to the cloud. Repeat it."),
    Flag("--fault", "faults", list[str], "KIND:START:SECONDS[:TARGET]",
         "flap, kill or hang (a service or the broker), silence or flat (a patient's sensor). Repeat it."),
    Flag("--failover", "failover", bool, None, "Keep a standby on the edge, for when the cloud fails."),
    Flag("--buffer", "buffer_s", float, "SECONDS", "Of signal to keep through an outage. [default: 60]"),
    Flag("--record", "record", Path, "DIR", "Keep the alarms here. See: seizbed alarms"),
    Flag("--archive", "archive", bool, None, "Keep the EEG in the record too, as EDF+."),
    Flag("--runner", "runner", str, None,
         "local (processes), docker (containers), or hosts (real machines). [default: local]"),
    Flag("--arm", "arm", bool, None, "Run the edge services as aarch64 code, with --runner docker."),
    Flag("--broker", "broker", str, None, "auto, mosquitto or embedded. [default: auto]"),
    Flag("--tls", "tls", bool, None, "Encrypt gRPC and MQTT, with certificates made for the run."),
    Flag("--certs", "certs", Path, "DIR", "Use mutual TLS, with what `seizbed certs` made."),
    Flag("--metrics-port", "metrics_port", int, "PORT",
         "Export metrics on this port and the next four. [default: free ports]"),
    Flag("--linger", "linger_s", float, "SECONDS",
         "Keep the metrics up after the last run, for a final scrape."),
    Flag("--replicas", "replicas", str, "N", "Of each service, or as features=3,classify=2. [default: 1]"),
    Flag("--shed-after", "shed_after_s", float, "SECONDS",
         "Shed patients once work waits this long. [default: 1]"),

    Flag("--rank-by", "sweep.rank_by", str, "GOAL", f"{', '.join(OBJECTIVES)}. [default: bedside]"),
    Flag("--p99-budget", "sweep.limits.p99_ms", float, "MS", "The same as --limit p99_ms=MS."),
    Flag("--limit", "sweep.limits", list[str], "NAME=VALUE",
         f"{', '.join(Limits.model_fields)}. Repeat it.", _pairs),
    Flag("--price", "sweep.prices", list[str], "NAME=VALUE",
         f"{', '.join(Prices.model_fields)}. Repeat it.", _pairs),
    Flag("--battery", "sweep.battery_wh", float, "WH", "For the battery life. [default: 37]"),
    Flag("--measure", "sweep.measure", int, "N", "Placements to measure. [default: 6]"),
    Flag("--vary", "sweep.vary", list[str], "AXIS[=A,B,...]",
         "An axis of the map: rtt_ms, up_mbps, patients, link or edge. Repeat it.", _axes),
    Flag("--checks", "sweep.checks", int, "N", "Points of that map to measure. [default: 3]"),
    Flag("--max-hours", "sweep.max_hours", float, "H", "Refuse a longer sweep. [default: 12]"),

    Flag("--p99", "load.p99_ms", float, "MS", "The budget. [default: 250]"),
    Flag("--shape", "load.shape", str, None,
         "What has a connection of its own: gateways, or patients. [default: gateways]"),
    Flag("--per-gateway", "load.per_gateway", int, "N", "Patients on each. [default: 2500]"),
    Flag("--seizing", "load.seizing", float, "SHARE",
         "Of the synthetic patients, those with seizures. [default: 0.05]"),
    Flag("--surge", "load.surge", str, "PATIENTS:START:SECONDS",
         "More patients for a while, to try overload."),
    Flag("--kernels", "load.kernels", str, None, "numpy, numba, or auto: numba where it is installed."),
    Flag("--workers", "load.workers", int, "N", "Locust workers to start here. [default: as needed]"),
)
# fmt: on
FLAGS = {flag.name: flag for flag in _TABLE}


def reworded(name: str, text: str) -> Flag:
    """Return a flag of the table with other help, for a command in which it means something else."""
    return FLAGS[name]._replace(help=text)


ONE_PLACEMENT = reworded("--placement", "One, as for compare. [default: cloud]")
SWEEP_DURATION = reworded("--duration", "Of signal in each run. [default: a window, and 12 more]")
MODEL_OR_FOLDER = FLAGS["--model"]._replace(
    metavar="PATH", help="A model, or a folder of PATIENT.model. [default: one for synthetic patients]"
)


def settings_from(values: dict[str, Any]) -> dict[str, Any]:
    """Return the settings that flags make, given each flag's value by its name. None is a flag not given."""
    values = dict(values)
    budget_ms = values.pop("--p99-budget", None)
    if budget_ms is not None:
        values["--limit"] = [*(values.get("--limit") or ()), f"p99_ms={budget_ms}"]
    settings: dict[str, Any] = {}
    for name, value in values.items():
        flag = FLAGS[name]
        section, _, key = flag.setting.rpartition(".")
        target = settings.setdefault(section, {}) if section else settings
        if value is not None:
            target[key] = flag.parse(name, value) if flag.parse else value
    return settings
