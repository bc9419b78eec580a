"""The alert service's outputs: the webhook, FHIR, and ThingSpeak's seizure channel."""

from urllib.parse import quote

from seizbed.scenario.outputs import OutputSettings
from seizbed_proto.alarms import AlarmMessage, CallMessage, TechnicalMessage
from seizbed_services.outputs.endpoint import as_json
from seizbed_services.outputs.fhir import Fhir
from seizbed_services.outputs.outbox import OutputCounts
from seizbed_services.outputs.outbox_file import Entry
from seizbed_services.outputs.retries import USUAL_TIMING, OutputTiming
from seizbed_services.outputs.sender import OnTrouble, OutputSender, Receiver
from seizbed_services.outputs.thingspeak import Channel, seizure_fields
from seizbed_services.outputs.webhook import Webhook
from seizbed_services.runtime.local_config import OutboxFolders

_SEIZURES = "thingspeak-seizures"
_LATEST_SECOND_S = 3_600  # ThingSpeak takes one entry for each second, so a later one may move up to this far


class AlarmOutputs:
    """Sends the alert service's messages to each output that takes them.

    Any thread may offer a message. That never waits, and a message that was offered before is ignored.
    """

    def __init__(
        self,
        settings: OutputSettings,
        folders: OutboxFolders,
        on_trouble: OnTrouble,
        timing: OutputTiming = USUAL_TIMING,
    ) -> None:
        """Start the outputs that the settings ask for.

        Other threads call `on_trouble(name, failing)`, with an output's name, or NAME-queue for its file.
        """
        receivers: list[Receiver] = []
        if settings.webhook:
            receivers.append(Webhook(settings.webhook))
        if settings.fhir:
            receivers.append(Fhir(settings.fhir))
        if settings.thingspeak and settings.thingspeak.seizures:
            receivers.append(Channel(_SEIZURES, settings.thingspeak, settings.thingspeak.seizures))
        self._senders = {
            receiver.name: OutputSender(receiver, folders, on_trouble, timing) for receiver in receivers
        }

    def alarm(self, alarm: AlarmMessage) -> None:
        """Offer an alarm to every output."""
        entry = _entry("alarm.raised", alarm)
        self._offer(entry, Webhook.name, Fhir.name)
        if channel := self._senders.get(_SEIZURES):
            second = alarm["due_ns"] // 10**9
            channel.offer(Entry(entry.id, seizure_fields(alarm)), range(second, second + _LATEST_SECOND_S))

    def call(self, call: CallMessage) -> None:
        """Offer a call to the webhook and to FHIR."""
        self._offer(_entry("call.placed", call), Webhook.name, Fhir.name)

    def technical(self, technical: TechnicalMessage) -> None:
        """Offer a technical alarm to the webhook. It is the first to go from a full queue."""
        self._offer(_entry(f"technical.{technical['state']}", technical)._replace(minor=True), Webhook.name)

    def counts(self) -> dict[str, OutputCounts]:
        """Return how many messages are sent, waiting and failed, by the output's name."""
        return {name: sender.outbox.counts() for name, sender in self._senders.items()}

    def close(self, flush_s: float) -> None:
        """Go on sending for up to `flush_s`. What is left waits in the folder for the next start."""
        OutputSender.close(self._senders.values(), flush_s)

    def _offer(self, entry: Entry, *names: str) -> None:
        for name in names:
            if name in self._senders:
                self._senders[name].offer(entry)


def _entry(event: str, message: AlarmMessage | CallMessage | TechnicalMessage) -> Entry:
    """Return a message as an entry of a queue.

    Its id is fit for a header, and has no dot, as dots separate the parts that a webhook signs.
    """
    quoted_id = quote(message["id"], safe="", errors="surrogatepass").replace(".", "%2E")
    return Entry(f"{event.replace('.', '_')}_{quoted_id}", as_json([event, message]))
