"""The flags that several commands share: those that override a scenario, and those that change a recipe."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from seizbed.detector.recipes import DEFAULT_DETECTOR, RECIPES

ScenarioFile = Annotated[
    Path | None, Argument(metavar="[SCENARIO.yaml]", help="Or an earlier results.json. Flags override it.")
]
Out = Annotated[Path | None, Option(metavar="DIR", help="[default: a new folder under results/]")]
Placements = Annotated[
    list[str] | None,
    Option(
        "--placement",
        metavar="PLACEMENT",
        help="edge, split, cloud, or preprocess=edge,features=cloud,... Repeat it. [default: all three]",
    ),
]
Link = Annotated[
    str | None,
    Option(
        help="A preset, or rtt_ms=200,jitter_ms=0,up_mbps=100,down_mbps=100,loss=0. "
        'It can change: "lte;10:3g", or lte,up_trace=FILE. [default: lte]'
    ),
]
Edge = Annotated[str | None, Option(help="A preset, a PROFILE.json, or slowdown=8,cores=4. [default: pi4]")]
Cloud = Annotated[str | None, Option(help="The same, for the cloud node. [default: cloud]")]
Wearable = Annotated[
    str | None, Option(help="The same, for a third node that holds the sensor. [default: none]")
]
WearableLink = Annotated[str | None, Option(help="The link from it to the edge. [default: ble]")]
Repeat = Annotated[
    int | None, Option(metavar="N", help="Interleaved rounds, for 95% intervals. [default: 1]")
]
WarmUp = Annotated[
    float | None,
    Option(metavar="SECONDS", help="Of windows not to time. [default: 1 when repeating or sweeping]"),
]
SweepDuration = Annotated[
    float | None, Option(metavar="SECONDS", help="Of signal in each run. [default: a window, and 12 more]")
]
Detector = Annotated[
    str | None, Option(metavar="NAME", help=f"[default: the model's, else {DEFAULT_DETECTOR}]")
]
Model = Annotated[
    Path | None, Option(metavar="FILE", help="From `seizbed train`. [default: one for synthetic patients]")
]
Data = Annotated[
    Path | None,
    Option(metavar="PATH", help="A recording or a folder of them. [default: synthetic patients]"),
]
Patients = Annotated[int | None, Option(metavar="N", help="[default: 4, or all under --data]")]
Duration = Annotated[
    float | None, Option(metavar="SECONDS", help="Of signal in each run. [default: 22, or all of --data]")
]
Seed = Annotated[
    int | None, Option(metavar="N", help="For synthetic patients, jitter and loss. [default: 1]")
]
Chunk = Annotated[float | None, Option(metavar="SECONDS", help="Signal sent at a time. [default: 0.25]")]
Runner = Annotated[
    str | None,
    Option(help="local (processes), docker (containers), or hosts (real machines). [default: local]"),
]
Arm = Annotated[bool, Option("--arm", help="Run the edge services as aarch64 code, with --runner docker.")]
Broker = Annotated[str | None, Option(help="auto, mosquitto or embedded. [default: auto]")]
MetricsPort = Annotated[
    int | None,
    Option(metavar="PORT", help="Export metrics on this port and the next four. [default: free ports]"),
]
Linger = Annotated[
    float | None,
    Option(metavar="SECONDS", help="Keep the metrics up after the last run, for a final scrape."),
]
OnePlacement = Annotated[
    list[str] | None, Option("--placement", metavar="PLACEMENT", help="One, as for compare. [default: cloud]")
]
Replicas = Annotated[
    str | None, Option(metavar="N", help="Of each service, or as features=3,classify=2. [default: 1]")
]
Models = Annotated[
    Path | None,
    Option(
        metavar="PATH", help="A model, or a folder of PATIENT.model. [default: one for synthetic patients]"
    ),
]
ShedAfter = Annotated[
    float | None, Option(metavar="SECONDS", help="Shed patients once work waits this long. [default: 1]")
]
Outages = Annotated[
    list[str] | None,
    Option("--outage", metavar="START:SECONDS", help="Cut the link to the cloud. Repeat it."),
]
Faults = Annotated[
    list[str] | None,
    Option(
        "--fault",
        metavar="KIND:START:SECONDS[:TARGET]",
        help="flap, kill or hang (a service or the broker), silence or flat (a patient's sensor). Repeat it.",
    ),
]
Failover = Annotated[bool, Option("--failover", help="Keep a standby on the edge, for when the cloud fails.")]
Buffer = Annotated[
    float | None, Option(metavar="SECONDS", help="Of signal to keep through an outage. [default: 60]")
]
Record = Annotated[Path | None, Option(metavar="DIR", help="Keep the alarms here. See: seizbed alarms")]
Archive = Annotated[bool, Option("--archive", help="Keep the EEG in the record too, as EDF+.")]
Tls = Annotated[bool, Option("--tls", help="Encrypt gRPC and MQTT, with certificates made for the run.")]
Certs = Annotated[Path | None, Option(metavar="DIR", help="Use mutual TLS, with what `seizbed certs` made.")]
Insecure = Annotated[bool, Option("--insecure", help="Allow listening beyond loopback.")]

DetectorName = Annotated[str, Argument(metavar="DETECTOR", help=f"One of: {', '.join(RECIPES)}.")]
Recordings = Annotated[list[Path], Argument(metavar="PATH...", help="Recordings, or folders of them.")]
TrainingSeed = Annotated[int, Option(metavar="N", min=0, help="Seeds the training.")]
Classifier = Annotated[
    str | None, Option(metavar="NAME", help="In place of the detector's own. See: seizbed detectors")
]
Features = Annotated[str | None, Option(metavar="NAME", help="The same, for the feature set.")]
Selection = Annotated[
    str | None, Option(metavar="NAME", help="How channels are chosen: nca, pem, fisher or none.")
]
Channels = Annotated[int | None, Option(metavar="N", help="How many channels the selection keeps.")]
Window = Annotated[float | None, Option(metavar="SECONDS", help="The length of a window.")]
