import pytest

from tempering_services import Service


@pytest.fixture
def open_service(tmp_path):
    """Opens started services on the test's one state folder, with the local engine."""
    services = []

    def opened(start=True, **options):
        services.append(Service(tmp_path / "state", **{"engine": "local", **options}))
        if start:
            services[-1].start()
        return services[-1]

    yield opened
    for service in services:
        service.close()


@pytest.fixture
def service(open_service):
    return open_service()
