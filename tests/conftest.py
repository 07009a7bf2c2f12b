import os

import pytest

from glycast.model import kernels
from glycast.model.compiler.function import FALLBACKS_VARIABLE

# No test may read the developer's own settings: they name a real journal, and phones that ring.
os.environ["GLYCAST_CONFIG"] = ""


@pytest.fixture(scope="session", autouse=True)
def fallbacks_file(tmp_path_factory):
    """Where this process, and each that it starts, notes that it had numba compile what the library should hold."""
    path = tmp_path_factory.mktemp("fallbacks") / "causes.txt"
    path.touch()
    os.environ[FALLBACKS_VARIABLE] = str(path)
    with path.open() as file:
        yield file


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels(fallbacks_file):
    """So that no test depends on whether an earlier one loaded them, and no gateway goes without forecasts at first."""
    kernels.LIBRARY.load()


@pytest.fixture(autouse=True)
def fallbacks(fallbacks_file):
    """Fails a test during which that happened. A test that expects it calls this, and gets the causes."""
    yield lambda: fallbacks_file.read().splitlines()
    if causes := fallbacks_file.read().splitlines():
        pytest.fail(f"numba had to compile in the process, which costs a gateway over 100 MB: {sorted(set(causes))}")
