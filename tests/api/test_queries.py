"""The filters of the list of jobs, unknown query fields, and how routes use threads."""

import asyncio

import anyio.to_thread
import httpx
import pytest

import tempering
from benchmarks.serving import Server
from tempering_api.access import Access
from tempering_api.app import create_app
from tempering_api.tokens import NamedTokens, Role
from tempering_services import Service

NAMES = ["Länge 100%", "länge_2", "a*b [1]?", "it's ^]", None]


def test_jobs_are_filtered_by_owner_and_name_on_every_page(tmp_path, external):
    with Server(tmp_path, "--engine", "local") as server:
        named, jobs = NamedTokens(server.state), []
        for owner in ("ann", "anna"):
            token = named.create(owner, Role.submit)
            with tempering.Client(server.url, token) as client:
                jobs += [(client.submit(external | {"name": n}).id, owner, n or "") for n in NAMES]
        jobs.reverse()
        with tempering.Client(server.url, token) as client:
            for owner in (None, "ann", "nobody", "a%", "' OR ''='"):
                for part in (None, "LÄNGE", "%", "_", "*", "[1]", "?", "'s ^]", "zz", "2\0"):
                    expected = [
                        job
                        for job, own, name in jobs
                        if owner in (None, own) and (part or "").lower() in name.lower()
                    ]
                    assert [job.id for job in client.jobs(owner=owner, name=part)] == expected
            client.job(jobs[1][0]).cancel()
            assert [job.id for job in client.jobs("cancelled", owner="anna")] == [jobs[1][0]]
            assert not list(client.jobs("cancelled", owner="ann"))
        headers = {"Authorization": f"Bearer {token}"}
        with httpx.Client(base_url=server.url, headers=headers, trust_env=False) as http:
            first = http.get("/v1/jobs?name=nge&limit=3").json()
            second = http.get(f"/v1/jobs?name=nge&limit=3&cursor={first['next']}").json()
        assert (len(first["jobs"]), len(second["jobs"]), second["next"]) == (3, 1, None)


def test_every_route_names_an_unknown_query_field_and_still_answers(http, client, external):
    for path, methods in http.get("/openapi.json").json()["paths"].items():
        for method in methods:
            answers = []
            for query in ({}, {"onwer": "ann"}):
                job = client.submit(external).cancel().id
                address = path.format(id=job, number=0, name="file", lease="lease")
                answers.append(http.request(method, address, params=query))
            assert answers[0].status_code == answers[1].status_code
            assert "Warning" not in answers[0].headers
            assert "ignored: onwer; this route takes" in answers[1].headers["Warning"]


def test_a_warning_lists_the_known_fields_and_keeps_names_as_text(http):
    assert "Warning" not in http.get("/v1/jobs?state=failed&limit=1&owner=&name=").headers
    answer = http.get("/v1/jobs", params={'é"\r\nX: 1': "", "limit": 1})
    assert answer.headers["Warning"] == (
        '299 - "unknown query fields were ignored: %C3%A9%22%0D%0AX%3A%201; '
        'this route takes limit, cursor, state, owner, name, tag, search, sort, reverse"'
    )
    many = http.get("/v1/jobs", params={f"{n}{'é' * 60}": "" for n in range(50)})
    assert many.is_success and len(many.headers["Warning"]) < 1500


@pytest.mark.parametrize(
    "path",
    ["jobs", "cluster", *(f"jobs/ID{end}" for end in ("", "/diagnostics", "/trials", "/trials/0"))],
)
def test_a_reading_route_waits_for_one_thread(monkeypatch, external, path):
    waits, run_sync = [], anyio.to_thread.run_sync

    async def counted(*arguments, **options):
        waits.append(arguments)
        return await run_sync(*arguments, **options)

    async def get(app, address):
        transport = httpx.ASGITransport(app)
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as http:
            return await http.get(address)

    with Service(None, engine="local") as service:
        service.start()
        job = service.submit(tempering.Spec.model_validate(external | {"seed": 1}))
        service.ask(job.id)
        app = create_app(service, Access(None, None), allow_code=False)
        monkeypatch.setattr(anyio.to_thread, "run_sync", counted)
        answer = asyncio.run(get(app, "/v1/" + path.replace("ID", job.id)))
    assert (answer.status_code, len(waits)) == (200, 1)
