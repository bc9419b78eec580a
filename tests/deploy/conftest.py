from contextlib import closing

import pytest

from seizbed import InputError, detect, read_recording
from seizbed.detector.offline import decisions_sha256
from seizbed_deploy.runners import docker_client, images


@pytest.fixture(scope="session")
def ward_sha256(ward, quick_model):
    recordings = map(read_recording, ward.rglob("*.edf"))
    return decisions_sha256(each for one in recordings for each in detect(quick_model, one).decisions)


@pytest.fixture(scope="session")
def engine():
    """Docker, with images of this code."""
    try:
        client = docker_client.connect()
    except InputError as error:
        pytest.skip(f"needs Docker: {error}")
    with closing(client):
        if stale := images.stale_images(client, images.TARGETS):
            pytest.skip(f"needs current images of {', '.join(stale)}: make images")
        yield client
