"""A ward's own authority, and the certificates that it signs for the services and the broker."""

import ipaddress
import re
import secrets
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from seizbed.errors import InputError
from seizbed_proto.credentials import AUTHORITY, AUTHORITY_KEY, BROKER, SERVICE, Credentials, Holder

_AUTHORITY_LIFE = timedelta(days=20 * 365)
_LIFE = timedelta(days=730)
_RENEW_WITHIN = timedelta(days=90)
_CLOCK_SLACK = timedelta(days=1)
_LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
_PEM = serialization.Encoding.PEM

_Key = ec.EllipticCurvePrivateKey


def host_name(host: str) -> x509.GeneralName:
    """Return a host name or an IP address in the form that a certificate holds."""
    with suppress(ValueError):
        return x509.IPAddress(ipaddress.ip_address(host.strip("[]").partition("%")[0]))
    with suppress(UnicodeError):
        name = host.removesuffix(".").encode("idna").decode().lower()
        # Refuse a last label that starts with a digit, as in a mistyped address, and `.invalid`, which is
        # kept for the names of the services and the broker.
        if len(name) < 254 and re.fullmatch(r"([a-z0-9_][a-z0-9_-]*\.)*(?!invalid$)[a-z][a-z0-9_-]*", name):
            return x509.DNSName(name)
    raise InputError(f'"{host}" is not a host. Give a name or address with no port, such as pi.local.')


class Certificates:
    """Works out the `files` that a folder lacks, with a line of `news` for each. It writes nothing."""

    def __init__(self, own: Credentials, hosts: Sequence[x509.GeneralName], now: datetime) -> None:
        self._own, self._now = own, now
        self.files: dict[str, bytes] = {}
        self.news: list[str] = []
        stored = {holder: self._certificate(holder.certificate) for holder in (SERVICE, BROKER)}
        self._authority = self._certificate(AUTHORITY) or self._new_authority(in_use=any(stored.values()))
        # Both certificates name every host, old or new. A holder's own name goes only into its certificate.
        known = [name for certificate in stored.values() if certificate for name in _names(certificate)]
        reserved = [x509.DNSName(holder.name) for holder in stored]
        every = dict.fromkeys([*map(host_name, _LOOPBACK_NAMES), *known, *hosts])
        self._hosts = [name for name in every if name not in reserved]
        for holder, certificate in stored.items():
            key = self._key(holder.key)
            if certificate is None:
                self._sign(holder, key, "Made")
            elif reason := self._flaw(certificate, key):
                self._sign(holder, key, "Replaced", f", as {reason}")

    def _flaw(self, certificate: x509.Certificate, key: _Key | None) -> str | None:
        """Return why a certificate must be replaced, or None if it can stay."""
        if key is None or key.public_key() != certificate.public_key():
            return "its key was missing or another's"
        try:
            certificate.verify_directly_issued_by(self._authority)
        except (ValueError, TypeError, InvalidSignature):
            return "it was from another authority"
        if not certificate.not_valid_before_utc < self._now < certificate.not_valid_after_utc - _RENEW_WITHIN:
            return "it was out of date, or nearly"
        return None if set(self._hosts) <= set(_names(certificate)) else "it lacked a host"

    def _new_authority(self, *, in_use: bool) -> x509.Certificate:
        if in_use:
            raise InputError(f"{self._own.folder / AUTHORITY} is missing. Put it back, or name a new folder.")
        key = self._key(AUTHORITY_KEY) or self._new_key(AUTHORITY_KEY)
        name = f"Seizbed authority {secrets.token_hex(4)}"
        draft = self._draft(name, key, _AUTHORITY_LIFE, authority=True).issuer_name(_subject(name))
        certificate = draft.sign(key, hashes.SHA256())
        self.files[AUTHORITY] = certificate.public_bytes(_PEM)
        self.news.append(f"Made {AUTHORITY} and {AUTHORITY_KEY}.")
        return certificate

    def _sign(self, holder: Holder, key: _Key | None, verb: str, reason: str = "") -> None:
        signer = self._key(AUTHORITY_KEY)
        if signer is None or signer.public_key() != self._authority.public_key():
            raise InputError(
                f"{holder.certificate} needs signing, and {self._own.folder / AUTHORITY_KEY} is missing or "
                "another authority's. Put it back, or name a new folder."
            )
        uses = [ExtendedKeyUsageOID.SERVER_AUTH]
        if holder == SERVICE:  # only a service may be a client, so the broker's key gives access to none
            uses.append(ExtendedKeyUsageOID.CLIENT_AUTH)
        certificate = (
            self._draft(holder.name, key or self._new_key(holder.key), _LIFE, authority=False)
            .issuer_name(self._authority.subject)
            .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), False)
            .add_extension(x509.ExtendedKeyUsage(uses), False)
            .add_extension(x509.SubjectAlternativeName([x509.DNSName(holder.name), *self._hosts]), False)
            .sign(signer, hashes.SHA256())
        )
        self.files[holder.certificate] = certificate.public_bytes(_PEM)
        until = certificate.not_valid_after_utc.date()
        self.news.append(f"{verb} {holder.certificate}{reason}. It is valid until {until}.")

    def _draft(self, name: str, key: _Key, life: timedelta, *, authority: bool) -> x509.CertificateBuilder:
        usage = x509.KeyUsage(
            digital_signature=not authority,
            key_cert_sign=authority,
            crl_sign=authority,
            content_commitment=False,
            key_encipherment=False,
            data_encipherment=False,
            key_agreement=False,
            encipher_only=False,
            decipher_only=False,
        )
        return (
            x509.CertificateBuilder()
            .subject_name(_subject(name))
            .public_key(key.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(self._now - _CLOCK_SLACK)
            .not_valid_after(self._now + life)
            .add_extension(x509.BasicConstraints(authority, 0 if authority else None), True)
            .add_extension(usage, True)
            .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False)
        )

    def _new_key(self, name: str) -> _Key:
        key = ec.generate_private_key(ec.SECP256R1())
        self.files[name] = key.private_bytes(
            _PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        return key

    def _key(self, name: str) -> _Key | None:
        if (content := self._content(name)) is None:
            return None
        with suppress(ValueError, TypeError, UnsupportedAlgorithm):
            if isinstance(key := serialization.load_pem_private_key(content, None), _Key):
                return key
        raise self._own.damaged(name)

    def _certificate(self, name: str) -> x509.Certificate | None:
        if (content := self._content(name)) is None:
            return None
        try:
            return x509.load_pem_x509_certificate(content)
        except ValueError:
            raise self._own.damaged(name) from None

    def _content(self, name: str) -> bytes | None:
        return self.files.get(name) or (self._own.read(name) if self._own.has(name) else None)


def _subject(name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])


def _names(certificate: x509.Certificate) -> list[x509.GeneralName]:
    values = [extension.value for extension in certificate.extensions]
    return [name for value in values if isinstance(value, x509.SubjectAlternativeName) for name in value]
