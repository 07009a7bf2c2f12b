import pytest

from support.paths import PROJECT


@pytest.fixture(scope="session")
def deploy():
    return PROJECT / "deploy"
