import pytest

from tempering_services import Service

# The contract of the store: these modules' tests of the service run on each database.
CONTRACT = {"test_service", "test_external", "test_steering", "test_webhooks", "test_contract"}


def pytest_generate_tests(metafunc):
    if "store_url" in metafunc.fixturenames and metafunc.definition.path.stem in CONTRACT:
        databases = ["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)]
        metafunc.parametrize("store_url", databases, indirect=True)


@pytest.fixture
def store_url(request):
    if getattr(request, "param", "sqlite") == "sqlite":
        return None
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def open_service(tmp_path, store_url):
    """Opens started services on the test's one store, with the local engine."""
    services = []

    def opened(start=True, **options):
        options = {"engine": "local", "store": store_url, **options}
        services.append(Service(tmp_path / "state", **options))
        if start:
            services[-1].start()
        return services[-1]

    yield opened
    for service in services:
        service.close()


@pytest.fixture
def service(open_service):
    return open_service()
