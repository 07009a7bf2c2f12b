import pytest

from support.backups import folders_in, lived_in, succeed


@pytest.fixture(autouse=True)
def own_home(tmp_path, monkeypatch):
    """A restore with no flags writes in the user's own folders."""
    for name in ("XDG_CONFIG_HOME", "XDG_STATE_HOME", "SUDO_UID", "GLYCAST_MQTT_PASSWORD", "CREDENTIALS_DIRECTORY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    (tmp_path / "home").mkdir()


@pytest.fixture
def old(tmp_path):
    return lived_in(tmp_path / "old")


@pytest.fixture
def new(tmp_path):
    return folders_in(tmp_path / "new")


@pytest.fixture
def file(tmp_path):
    return tmp_path / "glycast.backup"


@pytest.fixture
def backup(old, file):
    succeed("backup", file, *old.flags)
    return file
