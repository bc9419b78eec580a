"""FHIR R4: an Observation for each alarm and a Communication for each call, by conditional create."""

import json
import re
from typing import Any
from urllib.parse import urlencode

from seizbed.scenario.outputs import FhirSettings
from seizbed_proto.alarms import AlarmMessage, CallMessage
from seizbed_services.outputs.endpoint import Answer, Endpoint, Verdict, as_json
from seizbed_services.outputs.outbox_file import Entry
from seizbed_services.outputs.sender import Receiver
from seizbed_services.outputs.times import iso_time

_MEDIA_TYPE = "application/fhir+json"
_SEVERAL_MATCHES = 412  # the server has this resource already, more than once
_SEIZURE = {"system": "http://snomed.info/sct", "code": "91175000", "display": "Seizure"}
_ALERT = {"system": "http://terminology.hl7.org/CodeSystem/communication-category", "code": "alert"}

_Element = dict[str, Any]


class Fhir(Receiver):
    """A FHIR server, as the receiver of alarms and calls."""

    name = "fhir"

    def __init__(self, settings: FhirSettings) -> None:
        self.endpoint = Endpoint(settings.url, settings.timeout_s)
        self._patient_ids = settings.patient_ids
        self._headers = {"Content-Type": _MEDIA_TYPE, "Accept": _MEDIA_TYPE, "Prefer": "return=minimal"}
        if token := settings.token():
            self._headers["Authorization"] = f"Bearer {token}"

    def send(self, batch: list[Entry]) -> Answer:
        (entry,) = batch
        _, message = json.loads(entry.body)
        resource = _communication(message) if "role" in message else _observation(message)
        resource["subject"] = self._subject(message["patient"])
        system, value = resource["identifier"][0].values()
        literal = re.sub(r"[\\|,$]", r"\\\g<0>", value)  # these mean something in a search
        headers = self._headers | {"If-None-Exist": urlencode({"identifier": f"{system}|{literal}"})}
        answer = self.endpoint.post(as_json(resource), headers, f"/{resource['resourceType']}")
        return answer._replace(verdict=Verdict.SENT) if answer.status == _SEVERAL_MATCHES else answer

    def _subject(self, patient: str) -> _Element:
        subject: _Element = {"type": "Patient", "identifier": _identifier("patient", patient)}
        if patient in self._patient_ids:
            subject["reference"] = f"Patient/{self._patient_ids[patient]}"
        return subject


def _observation(alarm: AlarmMessage) -> _Element:
    detector = {"identifier": _identifier("model", alarm["model"])} if alarm["model"] else {}
    return {
        "resourceType": "Observation",
        "identifier": [_identifier("alarm", alarm["id"])],
        "status": "preliminary",  # no person has confirmed it
        "code": _concept("observation", "seizure-alarm", "Seizure alarm from automatic EEG analysis"),
        "effectiveDateTime": iso_time(alarm["due_ns"]),
        "issued": iso_time(alarm["raised_ns"]),
        "valueCodeableConcept": {"coding": [_SEIZURE]},
        "device": detector | {"display": "Seizbed research testbed"},
    }


def _communication(call: CallMessage) -> _Element:
    role, reason = call["role"], call["reason"]
    names = [name for name in call["names"] if name.strip()]
    return {
        "resourceType": "Communication",
        "identifier": [_identifier("call", call["id"])],
        "status": "completed",
        "category": [{"coding": [_ALERT]}, _concept("role", role, f"Call to {role}")],
        "priority": "stat" if role == "emergency" else "urgent",
        "about": [{"type": "Observation", "identifier": _identifier("alarm", call["alarm"])}],
        "sent": iso_time(call["raised_ns"]),
        "recipient": [{"display": name} for name in names or [role]],
        "reasonCode": [_concept("reason", reason, reason)],
        "payload": [
            {"contentString": f"Seizure alarm for {call['patient']}. Reason for the call: {reason}."}
        ],
    }


def _identifier(kind: str, value: str) -> _Element:
    return {"system": f"urn:seizbed:{kind}", "value": value}


def _concept(kind: str, code: str, text: str) -> _Element:
    return {"coding": [{"system": f"urn:seizbed:{kind}", "code": code}], "text": text}
