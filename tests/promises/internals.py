"""Everything that these tests take from the packages whose Python names are not promised.

When one of these names moves, change it here. No other file of this folder imports those packages.
"""

import typer

from seizbed_benchmarks.load.results import LoadResults
from seizbed_benchmarks.papers.reproduction import Reproduction
from seizbed_benchmarks.results.run import Results
from seizbed_benchmarks.study.results import Study
from seizbed_benchmarks.sweep.results import SweepResults
from seizbed_cli import main, testbed
from seizbed_deploy.runners.hosts import ROLES
from seizbed_proto import alarms
from seizbed_proto.v1 import control_pb2, pipeline_pb2
from seizbed_services.runtime.metrics import Registry
from seizbed_simulators.patients.synthetic import synthetic_recordings
from seizbed_ward.past_results import ResultsBrowser
from seizbed_ward.web.api import AppState, new_app

# The pydantic model of each JSON document that the library does not define.
DOCUMENTS = {
    "compare": Results,
    "sweep": SweepResults,
    "load": LoadResults,
    "study": Study,
    "reproduce": Reproduction,
}
PROTO_FILES = (pipeline_pb2.DESCRIPTOR, control_pb2.DESCRIPTOR)
SERVED_ROLES = ROLES
# The TypedDict of each MQTT payload.
MQTT_MESSAGES = {
    "ack": alarms.AckMessage,
    "alarm": alarms.AlarmMessage,
    "call": alarms.CallMessage,
    "heartbeat": alarms.HeartbeatMessage,
    "peer": alarms.PeerMessage,
    "state": alarms.StateMessage,
    "technical": alarms.TechnicalMessage,
}


def root_command():
    """Return the `seizbed` command, as click sees it."""
    return typer.main.get_command(main.app)


def testbed_arguments(variable, value):
    """Return the arguments that Compose's testbed container makes of one environment variable."""
    return testbed.arguments({variable.removeprefix("SEIZBED_").lower(): value}, arm=False)


def http_app(results_folder):
    """Return the ASGI application of `seizbed up`, with no ward behind it."""
    return new_app(AppState(ResultsBrowser(results_folder)))


def mqtt_topics(patient):
    """Return each topic by its purpose. Those that are for one patient are this patient's."""
    own = {
        "alarms": alarms.ALARMS,
        "calls": alarms.CALLS,
        "state": alarms.STATE,
        "acks": alarms.ACKS,
        "replay": alarms.REPLAY,
    }
    return {purpose: alarms.topic(patient, kind) for purpose, kind in own.items()} | {
        "heartbeat": alarms.HEARTBEAT,
        "drills": alarms.DRILLS,
        "technical": alarms.TECHNICAL,
        "replay-all": alarms.REPLAY_ALL,
        "peers": alarms.PEERS,
    }


def mqtt_words():
    """Return the fixed words that payloads hold, such as sides and the causes of technical alarms."""
    texts = {value for name, value in vars(alarms).items() if name.isupper() and isinstance(value, str)}
    return {text for text in texts if "/" not in text}


def mqtt_decode(message, payload):
    """Return the payload as the services read that kind of message, or None if they refuse it."""
    return alarms.decode_as(MQTT_MESSAGES[message], payload)


def metrics():
    """Return the name, type and label names of each of a service's Prometheus metrics."""
    return [
        (family.name, family.type, getattr(collector, "_labelnames", None) or collector._label_names)
        for collector in Registry("alert").collectors._collector_to_names
        for family in collector.collect()
        if family.name.startswith("seizbed_")
    ]


def synthetic_eeg(patients, seconds):
    """Return a recording of each of that many synthetic patients. Only the recording script needs it."""
    return synthetic_recordings(patients, duration_s=seconds, seed=5)
