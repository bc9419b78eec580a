import pytest

from seizbed.scenario.outputs import OutputSettings
from seizbed_services.outputs.alarm_outputs import AlarmOutputs
from seizbed_services.outputs.retries import OutputTiming
from seizbed_services.runtime.local_config import OutboxFolders
from services.outputs.stand_ins import KEY, SECRET, TOKEN, FhirServer, Hook, ThingSpeak

QUICK = OutputTiming(first_retry_s=0.002, longest_retry_s=0.01, loss_shown_s=0.02, tick_s=0.01)


@pytest.fixture(autouse=True)
def _secrets(monkeypatch):
    for name, value in {"HOOK_SECRET": SECRET, "FHIR_TOKEN": TOKEN, "WRITE_KEY": KEY}.items():
        monkeypatch.setenv(name, value)


@pytest.fixture
def hook():
    with Hook() as server:
        server.settings = {"webhook": {"url": f"{server.url}/in", "secret_env": "HOOK_SECRET"}}
        yield server


@pytest.fixture
def fhir():
    with FhirServer() as server:
        server.settings = {"fhir": {"url": f"{server.url}/r4/", "token_env": "FHIR_TOKEN"}}
        yield server


@pytest.fixture
def thingspeak():
    with ThingSpeak() as server:
        channel = {"channel": 7, "key_env": "WRITE_KEY"}
        server.settings = {"thingspeak": {"url": server.url, "interval_s": 0.02, "seizures": channel}}
        yield server


@pytest.fixture
def troubles():
    return []


@pytest.fixture
def start(tmp_path, troubles):
    """Starts outputs to these stand-ins. `changes` go into the settings of each."""
    started = []

    def start(*servers, kind=AlarmOutputs, folder=None, timing=None, **changes):
        folder = folder or OutboxFolders(tmp_path / "outputs")
        given = {name: own | changes for server in servers for name, own in server.settings.items()}
        timing = QUICK._replace(**timing or {})
        started.append(
            kind(OutputSettings(**given), folder, lambda *news: troubles.append(news), timing=timing)
        )
        return started[-1]

    yield start
    for outputs in started:
        outputs.close(0)
