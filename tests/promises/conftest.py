import pytest

from promises.releases import RELEASES

assert RELEASES, "tests/promises/released/ is empty, so these tests would hold nothing"


@pytest.fixture(scope="session", params=RELEASES, ids=lambda release: release.version)
def release(request):
    return request.param


@pytest.fixture
def files(release, tmp_path):
    """A copy of the files that the release wrote."""
    return release.unpack(tmp_path / "files")
