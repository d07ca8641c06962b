import pytest
from distributed import Client

from equicenter.dask._scheduler import local_cluster


@pytest.fixture(scope="session")
def cluster():
    """A real scheduler and two worker processes, on loopback and with no dashboard."""
    with local_cluster(2) as running:
        yield running


@pytest.fixture
def client(cluster):
    with Client(cluster, set_as_default=False) as connected:
        yield connected
