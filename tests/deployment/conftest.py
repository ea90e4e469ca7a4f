from contextlib import ExitStack

import pytest

pytest.register_assert_rewrite("servers")

from servers import Server  # noqa: E402


@pytest.fixture(scope="session")
def start_server():
    with ExitStack() as stack:

        def start(name, settings, primary=None):
            server = Server(name, settings, primary)
            stack.callback(server.control, "destroy")
            return server

        yield start


@pytest.fixture(scope="session")
def server(start_server):
    return start_server("main", {"session_preload_libraries": "spatial_join"})


@pytest.fixture
def db(server):
    with server.create("deployment") as database:
        yield database
