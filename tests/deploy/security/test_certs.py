"""`seizbed certs`, and the folder that it makes."""

import json
import re
import shutil
import subprocess
from datetime import UTC, datetime, timedelta

import pytest

from command import program
from seizbed import InputError
from seizbed_cli.commands.certs import certs as certs_command
from seizbed_deploy.security.issue import issue
from seizbed_proto.credentials import BROKER, SERVICE, SERVICES, Credentials


@pytest.fixture
def folder(tmp_path):
    issue(tmp_path / "certs", hosts=["pi.local"], patients=["bed 1"])
    return tmp_path / "certs"


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def changed(before, after):
    return {name for name in {*before, *after} if before.get(name) != after.get(name)}


def openssl_accepts(folder, certificate, *conditions):
    command = [program("openssl"), "verify", "-x509_strict", "-CAfile", "authority.crt", *conditions]
    return subprocess.run([*command, certificate], cwd=folder, capture_output=True).returncode == 0


def test_every_file_is_private_and_no_secret_is_printed(tmp_path, capsys):
    certs_command(tmp_path / "new", patients=["bed 1", "..", "../../out"])
    printed = "".join(capsys.readouterr())
    files = contents(tmp_path / "new")
    assert [path.name for path in tmp_path.iterdir()] == ["new"]
    assert {path.stat().st_mode & 0o077 for path in tmp_path.rglob("*")} == {0}
    passwords = {json.loads(text)["password"] for text in files.values() if b'"password"' in text}
    keys = [text.decode().splitlines()[2] for name, text in files.items() if name.endswith(".key")]
    assert (len(passwords), len(keys)) == (5, 3)
    assert not any(each in printed + files["broker/passwords"].decode() for each in (*passwords, *keys))
    assert "caregivers/bed%201.json" in printed and "authority.key goes to none" in printed


def test_a_second_run_adds_a_patient_without_the_authoritys_key_and_changes_nothing_else(folder):
    (folder / "authority.key").unlink()
    before = contents(folder)
    assert issue(folder, hosts=["PI.local."], patients=["bed 1"]) == []
    assert issue(folder, patients=["bed 2", "bed 2"]) == ["Made caregivers/bed%202.json."]
    after = contents(folder)
    assert changed(before, after) == {"caregivers/bed%202.json", "broker/passwords"}
    assert after["broker/passwords"].startswith(before["broker/passwords"])
    with pytest.raises(InputError, match=r"authority\.key is missing"):
        issue(folder, hosts=["new.local"], patients=["bed 3"])
    assert contents(folder) == after


def test_an_account_outlives_its_file_until_it_is_asked_for_again(folder):
    (folder / "caregivers/bed%201.json").unlink()
    before = (folder / "broker/passwords").read_text().splitlines()
    assert issue(folder) == []
    [news] = issue(folder, patients=["bed 1"])
    after = (folder / "broker/passwords").read_text().splitlines()
    assert "the old one no longer counts" in news
    assert after[:2] == before[:2] and len(after) == 3 and after[2] != before[2]


def test_a_new_host_replaces_the_two_certificates_and_says_so(folder):
    before = contents(folder)
    news = issue(folder, hosts=["192.0.2.7", "[2001:db8::7]"])
    assert changed(before, contents(folder)) == {SERVICE.certificate, BROKER.certificate}
    assert [line.split()[0] for line in news] == ["Replaced"] * 2
    for condition in ("hostname pi.local", "ip 192.0.2.7", "ip 2001:db8::7"):
        assert openssl_accepts(folder, BROKER.certificate, *f"-verify_{condition}".split())
    assert not openssl_accepts(folder, BROKER.certificate, "-purpose", "sslclient")
    assert openssl_accepts(folder, SERVICE.certificate, "-purpose", "sslclient")


def test_an_expired_certificate_is_refused_at_the_start_and_a_second_run_renews_it(tmp_path):
    issue(tmp_path, now=datetime.now(UTC) - timedelta(days=731))
    with pytest.raises(InputError, match="certificate has expired"):
        Credentials(tmp_path).check(SERVICE)
    assert len(issue(tmp_path)) == 2
    Credentials(tmp_path).check(SERVICE)
    assert issue(tmp_path, now=datetime.now(UTC) + timedelta(days=630)) == []
    assert len(issue(tmp_path, now=datetime.now(UTC) + timedelta(days=650))) == 2


@pytest.mark.parametrize(
    "given",
    [
        *({"hosts": [host]} for host in ("", "pi:1883", "*.example", "a..b", "10.0.0.256", SERVICE.name)),
        *({"patients": [name]} for name in ("", "x" * 1001, "\udcff")),
    ],
)
def test_a_bad_name_is_refused_before_anything_is_made(tmp_path, given):
    with pytest.raises(InputError, match=r"is not a (host|patient's name)\. Give"):
        issue(tmp_path / "new", **given)
    assert not (tmp_path / "new").exists()


def test_a_folder_of_other_files_or_of_a_later_format_is_left_alone(tmp_path):
    (tmp_path / "authority.key").write_text("mine")
    with pytest.raises(InputError, match="holds other files"):
        issue(tmp_path)
    with pytest.raises(InputError, match="as a folder"):
        issue(tmp_path / "authority.key")
    (tmp_path / "certs.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="Upgrade Seizbed"):
        issue(tmp_path)
    assert contents(tmp_path) == {"authority.key": b"mine", "certs.json": b'{"format": 2}'}


@pytest.mark.parametrize(
    "name", ["certs.json", "authority.crt", SERVICE.certificate, SERVICE.key, "services/account.json"]
)
def test_a_damaged_or_missing_file_is_named_and_never_quoted_or_replaced(folder, name):
    whole = (folder / name).read_bytes()
    (folder / name).write_bytes(whole[: len(whole) * 3 // 4])
    before = contents(folder)
    for attempt in (lambda: Credentials(folder).check(SERVICE, SERVICES), lambda: issue(folder)):
        with pytest.raises(InputError, match="damaged") as refusal:
            attempt()
        assert not re.search(r"[A-Za-z0-9+]{20}", str(refusal.value).replace(str(folder), ""))
    assert contents(folder) == before
    (folder / name).unlink()
    with pytest.raises(InputError, match=re.escape(name)):
        Credentials(folder).check(SERVICE, SERVICES)


def test_files_of_two_authorities_are_refused_and_an_open_key_gets_a_warning(folder, other_certs, caplog):
    (folder / BROKER.key).chmod(0o644)
    Credentials(folder).check(BROKER)
    assert "broker.key is open to other users" in caplog.text
    shutil.copy(other_certs / "authority.crt", folder)
    with pytest.raises(InputError, match=r"broker\.crt is not valid"):
        Credentials(folder).check(BROKER)
