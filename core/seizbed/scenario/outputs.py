"""Where alarms and summaries go besides MQTT.

A scenario is copied into results and reports, so these settings hold no secret, only the names of
environment variables. No message here repeats a value that could be one.
"""

import base64
import ipaddress
import os
import re
from collections.abc import Collection
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, field_validator, model_validator

from seizbed.errors import InputError, unknown_name
from seizbed.settings import Settings

_THINGSPEAK_INTERVAL_S = 15
_SHORTEST_SECRET_BYTES = 24  # by Standard Webhooks
_VISIBLE = re.compile("[!-~]+")


def _variable(name: str) -> str:
    """Check the name of an environment variable. Refuse what looks like a ThingSpeak key, pasted instead."""
    like_a_write_key = re.fullmatch(r"(?=.*\d)[A-Z0-9]{16}", name)
    if like_a_write_key or not re.fullmatch("[A-Z_][A-Z0-9_]*", name):
        raise InputError(
            "give the name of an environment variable, in capitals, such as WARD_KEY, "
            "and keep the secret itself in that variable."
        )
    return name


_Variable = Annotated[str, AfterValidator(_variable)]


def _read(variable: str, holding: str) -> str:
    """Return an environment variable's value. `holding` says what it should be, for the error."""
    value = os.environ.get(variable, "").strip()
    if not value:
        raise InputError(f"the environment variable {variable} is not set. Set it to {holding}.")
    if not _VISIBLE.fullmatch(value):
        raise InputError(f"{variable} has a space or a character beyond ASCII. Set it to {holding} alone.")
    return value


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _check_url(url: str, name: str, *, allow_http: bool) -> None:
    try:
        parts = urlsplit(url)
        host = (parts.hostname or "").encode("idna").decode()
        valid = _VISIBLE.fullmatch(url) and parts.scheme in ("http", "https") and host and parts.port != 0
    except ValueError:
        valid = False
    if not valid:
        raise InputError(f"{name} is not a web address. Write https://HOST/PATH, in ASCII and with no space.")
    if "@" in parts.netloc:
        raise InputError(
            f"{name} has a user name or a password in it. Take them out: see docs/guides/outputs.md."
        )
    if parts.scheme == "http" and not allow_http and not _is_loopback(host):
        raise InputError(
            f"{name} is plain http to another machine, which anyone on the way can read. "
            "Use https, or add allow_http: true."
        )


def _check_public_url(url: str, *, allow_http: bool, remedy: str = "Take that part out.") -> None:
    _check_url(url, "url", allow_http=allow_http)
    if "?" in url or "#" in url:
        raise InputError(f'url has a "?" or "#", and a key after it would be copied into results. {remedy}')


class _Section(Settings):
    """Settings under `outputs:`. Their errors name the known keys, and never repeat a value."""

    @model_validator(mode="before")
    @classmethod
    def _known_settings(cls, given: Any) -> Any:
        if isinstance(given, cls):
            return given
        if not isinstance(given, dict):
            raise InputError(
                f"give settings here, from: {', '.join(cls.model_fields)}. See docs/guides/outputs.md."
            )
        for key in given:
            if key not in cls.model_fields:
                raise InputError(unknown_name("setting", str(key), cls.model_fields))
        return given


class _Receiver(_Section):
    """The settings that every HTTP receiver has."""

    allow_http: bool = False  # allow plain HTTP to other machines. To loopback it is always allowed
    timeout_s: float = Field(default=15, gt=0, le=300)  # for a whole request


class WebhookSettings(_Receiver):
    """A webhook that gets signed alarms. It needs `url` or `url_env`."""

    url: str | None = None
    url_env: _Variable | None = None  # for an address that is itself a secret
    secret_env: _Variable

    def address(self) -> str:
        """Return the webhook's URL, from the environment if `url_env` is given."""
        if self.url_env is None:
            return str(self.url)
        url = _read(self.url_env, "the webhook's address")
        _check_url(url, self.url_env, allow_http=self.allow_http)
        return url

    def secret(self) -> bytes:
        """Return the signing secret, decoded from its environment variable."""
        holding = 'the signing secret, such as "whsec_$(openssl rand -base64 32)"'
        text = _read(self.secret_env, holding).removeprefix("whsec_").rstrip("=")
        try:
            secret = base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
        except ValueError:
            secret = b""
        if len(secret) < _SHORTEST_SECRET_BYTES:
            raise InputError(
                f"{self.secret_env} is not {_SHORTEST_SECRET_BYTES} bytes or more in base64. "
                f"Set it to {holding}."
            )
        return secret

    @model_validator(mode="after")
    def _one_address(self) -> Self:
        if (self.url is None) == (self.url_env is None):
            raise InputError("a webhook needs url or url_env. Give one of the two.")
        if self.url is not None:
            remedy = "Put the address in an environment variable, and name that in url_env."
            _check_public_url(self.url, allow_http=self.allow_http, remedy=remedy)
        return self


class FhirSettings(_Receiver):
    """A FHIR server that gets the alarms."""

    url: str  # the server's base
    token_env: _Variable | None = None
    patient_ids: dict[str, str] = Field(default_factory=dict)  # each patient's id on the server, by name

    def token(self) -> str | None:
        """Return the bearer token from its environment variable, or None if none is named."""
        return None if self.token_env is None else _read(self.token_env, "the FHIR server's bearer token")

    @model_validator(mode="after")
    def _usable(self) -> Self:
        _check_public_url(self.url, allow_http=self.allow_http)
        for given in self.patient_ids.values():
            if not re.fullmatch("[A-Za-z0-9.-]{1,64}", given):
                raise InputError(
                    f'"{given}" is not a FHIR id. Give what follows "Patient/": '
                    "up to 64 letters, digits, hyphens and dots."
                )
        return self


class ChannelSettings(_Section):
    """One ThingSpeak channel, and the environment variable that holds its write key."""

    channel: int = Field(ge=1)
    key_env: _Variable

    def key(self) -> str:
        """Return the write key from its environment variable."""
        return _read(self.key_env, f"the write key of ThingSpeak channel {self.channel}")


class EegChannelSettings(ChannelSettings):
    """The ThingSpeak channel that gets a summary of each patient's EEG every `period_s`."""

    period_s: int = Field(default=15, ge=1, le=3_600)
    patients: tuple[str, ...] | None = Field(default=None, min_length=1)  # None: all

    def check_room(self, ward: Collection[str]) -> None:
        """Raise InputError if a patient is not in the ward, or there is more than one for each second."""
        for patient in self.patients or ():
            if patient not in ward:
                raise InputError(f"thingspeak: {unknown_name('patient', patient, ward)}")
        count = len(set(self.patients or ward))
        if count > self.period_s:
            raise InputError(
                f"a ThingSpeak channel holds one entry a second, so a period_s of {self.period_s} has no "
                f"room for {count} patients. Raise period_s, or list some of them under patients."
            )

    @field_validator("patients", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value


class ThingSpeakSettings(_Receiver):
    """A ThingSpeak server, with a channel for seizures, for EEG summaries, or for each."""

    url: str
    interval_s: float = Field(default=_THINGSPEAK_INTERVAL_S, gt=0, le=3_600)  # between a channel's requests
    seizures: ChannelSettings | None = None
    eeg: EegChannelSettings | None = None

    @model_validator(mode="after")
    def _usable(self) -> Self:
        _check_public_url(self.url, allow_http=self.allow_http)
        if not self.seizures and not self.eeg:
            raise InputError("thingspeak has no channel. Add seizures, eeg or both.")
        if self.seizures and self.eeg and self.seizures.channel == self.eeg.channel:
            raise InputError(f"seizures and eeg are both channel {self.eeg.channel}. Give each its own.")
        real = f".{urlsplit(self.url).hostname}".endswith(".thingspeak.com")
        if real and self.interval_s < _THINGSPEAK_INTERVAL_S:
            raise InputError(
                f"interval_s is {self.interval_s:g}, and ThingSpeak refuses bulk updates that close. "
                f"Give {_THINGSPEAK_INTERVAL_S} or more."
            )
        return self


class OutputSettings(_Section):
    """The settings under `outputs:` in a scenario. Each output is off unless it is given."""

    webhook: WebhookSettings | None = None
    fhir: FhirSettings | None = None
    thingspeak: ThingSpeakSettings | None = None

    @property
    def sends_alarms(self) -> bool:
        """Whether any output gets alarms."""
        return bool(self.webhook or self.fhir or (self.thingspeak and self.thingspeak.seizures))

    @property
    def sends_signal(self) -> bool:
        """Whether any output gets summaries of the EEG."""
        return bool(self.thingspeak and self.thingspeak.eeg)

    @property
    def variables(self) -> list[str]:
        """The names of the environment variables that the services need."""
        names = [self.webhook.url_env, self.webhook.secret_env] if self.webhook else []
        names += [self.fhir.token_env] if self.fhir else []
        names += [channel.key_env for channel in self._channels()]
        return list(dict.fromkeys(filter(None, names)))

    def check(self, patients: Collection[str] | None = None) -> None:
        """Raise InputError unless every variable is usable, and the EEG channel has room for `patients`."""
        if self.webhook:
            self.webhook.address()
            self.webhook.secret()
        if self.fhir:
            self.fhir.token()
        for channel in self._channels():
            channel.key()
        if patients is not None and self.thingspeak and self.thingspeak.eeg:
            self.thingspeak.eeg.check_room(patients)

    def _channels(self) -> list[ChannelSettings]:
        both = (self.thingspeak.seizures, self.thingspeak.eeg) if self.thingspeak else ()
        return [channel for channel in both if channel]
