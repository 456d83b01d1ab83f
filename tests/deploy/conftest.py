import pytest

from tests.support.servers import running_postgres


@pytest.fixture
def postgres():
    """A server for each test, since each sets up the same users and databases."""
    with running_postgres() as server:
        yield server
