import pytest

from support.feeds import NOON_S, CoreHost
from support.uploading import running_upload


@pytest.fixture
def host():
    return CoreHost(NOON_S)


@pytest.fixture
def app(tmp_path, host):
    with running_upload(tmp_path, host) as (phone, _):
        yield phone
