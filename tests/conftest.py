import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

import reliability as rel

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("seeded"), max_examples=1000)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def rts():
    return rel.cases.ieee_rts()


@pytest.fixture(scope="session")
def rbts():
    return rel.cases.rbts()


@pytest.fixture(scope="session")
def rts_gmlc():
    folder = Path(__file__).parents[2] / "shared" / "data" / "rts_gmlc"
    if not folder.is_dir():
        pytest.skip("the RTS-GMLC files are not beside the checkout")
    return folder


@pytest.fixture(scope="session")
def real_systems():
    """The module that builds systems on public data."""
    path = Path(__file__).parents[2] / "shared" / "real_systems.py"
    if not path.is_file():
        pytest.skip("the public data are not beside the checkout")
    return SimpleNamespace(**runpy.run_path(str(path)))
