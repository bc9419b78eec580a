import shutil
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from command import SEIZBED, program, read_until, started
from seizbed_deploy.security.issue import issue


@pytest.fixture(scope="session")
def patients():
    return ["bed 1", "bed 2", "#", "+", "../a/b", "@staff", "staff", "a:b\nuser c", "%u", "é" * 1000]


@pytest.fixture(scope="session")
def certs(tmp_path_factory, patients):
    folder = tmp_path_factory.mktemp("certs")
    issue(folder, hosts=["ward.example"], patients=patients)
    return folder


@pytest.fixture(scope="session")
def other_certs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("other")
    issue(folder)
    return folder


@pytest.fixture(scope="session")
def served(certs, tmp_path_factory):
    """A broker and an alert service, each with only the files that its machine should have."""
    program("mosquitto")

    def start(role, part, *flags):
        machine = tmp_path_factory.mktemp(f"{role} machine")
        shutil.copytree(certs / part, machine / part)
        for name in ("certs.json", "authority.crt"):
            shutil.copy(certs / name, machine)
        process = stack.enter_context(started(*SEIZBED, "serve", role, "--certs", machine, *flags))
        stack.callback(process.wait, 30)
        stack.callback(process.terminate)
        return process

    with ExitStack() as stack:
        broker = start("broker", "broker", "--listen", 0)
        alert = start("alert", "services", "--listen", 0)
        yield SimpleNamespace(
            mqtt=read_until(broker.stderr, r"listening: mqtt on (\S+)")[1],
            grpc=read_until(alert.stderr, r"listening: grpc on (\S+),")[1],
        )
