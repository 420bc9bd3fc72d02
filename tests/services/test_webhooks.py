import logging
import time
from pathlib import Path

import pytest

from tempering import SpecError
from tempering_services import BadRequest
from tempering_services.allowed_hosts import AllowedHosts
from tempering_services.webhooks import WebhookSettings, signature_headers
from tests.receiver import Receiver
from tests.services.jobs import one_number, until

KEY, KEY_TEXT = b"0123456789abcdef", "whsec_MDEyMzQ1Njc4OWFiY2RlZg=="


@pytest.fixture
def receiver(monkeypatch):
    for name in ("LOOK_SECONDS", "FIRST_WAIT_SECONDS", "BEST_SECONDS"):
        monkeypatch.setattr(f"tempering_services.webhooks.{name}", 0.02)
    with Receiver() as running:
        yield running


def settings(*hosts):
    return WebhookSettings(AllowedHosts(hosts), KEY)


def submit(service, url, on, values):
    spec = one_number({"external": True}, len(values), notify={"url": url, "on": on})
    job_id = service.submit(spec, owner="ann").id
    for value in values:
        service.tell(job_id, service.ask(job_id).number, value)
    return job_id


def test_an_end_is_signed_and_tried_again_ever_later_and_no_redirect_is_followed(
    open_service, receiver, caplog
):
    service, receiver.statuses = open_service(webhooks=settings(receiver.host)), [500, 307, 404]
    job_id = submit(service, receiver.url, "end", [3.0, 2.0])
    until(lambda: not service.health().waiting_webhooks)
    assert len(receiver.posts) == 4 and all(post.is_signed_by(KEY_TEXT) for post in receiver.posts)
    assert len({(p.path, p.headers["webhook-id"], p.content) for p in receiver.posts}) == 1
    body = receiver.posts[0].body
    assert (body["event"], body["job"]["id"], body["job"]["best"]["value"]) == ("end", job_id, 2)
    assert abs(int(receiver.posts[0].headers["webhook-timestamp"]) - time.time()) < 60
    waits = [line.split(" again in ")[1][:4] for line in caplog.messages if " again in " in line]
    assert waits == ["0.02", "0.04", "0.08"]
    assert all(line.startswith(f"job {job_id}: owner='ann' ") for line in caplog.messages)


def test_what_waits_outlives_a_restart_and_its_job_and_goes_only_to_a_listed_host(
    open_service, receiver, caplog
):
    service = open_service(start=False, webhooks=settings("127.0.0.1"))
    service.delete(submit(service, receiver.url, ["best", "end"], [3.0, 2.0, 1.0, 5.0]))
    service.close()
    service = open_service(webhooks=settings("127.0.0.1:1"))
    until(lambda: "--notify-hosts" in caplog.text)
    service.close()
    assert not receiver.posts
    service = open_service(webhooks=settings("127.0.0.1"))
    until(lambda: not service.health().waiting_webhooks)
    news = [(post.body["event"], post.body["job"]["best"]["value"]) for post in receiver.posts]
    assert sorted(news) == [("best", 1), ("end", 1)]


def test_a_webhook_that_never_works_is_given_up(open_service, receiver, monkeypatch, caplog):
    monkeypatch.setattr("tempering_services.webhooks.ATTEMPTS", 2)
    service, receiver.status = open_service(webhooks=settings(receiver.host)), 503
    submit(service, receiver.url, "end", [1.0])
    until(lambda: not service.health().waiting_webhooks)
    (last,) = [record for record in caplog.records if record.levelno == logging.ERROR]
    assert len(receiver.posts) == 2 and "given up" in last.message and "/hook" not in caplog.text


@pytest.mark.parametrize(
    ("url", "is_allowed"),
    [
        ("https://Hooks.Example.test/a?b=c", True),
        ("http://hooks.example.test:8080/", True),
        ("https://chat.test/", True),
        ("http://[::1]:81/", True),
        ("http://chat.test/", False),
        ("http://[::1]/", False),
        ("https://hooks.example.test.other.test/", False),
        ("https://sub.hooks.example.test/", False),
        ("https://other.test/hooks.example.test", False),
        ("https://other.test#@hooks.example.test/", False),
    ],
)
def test_only_the_listed_hosts_and_ports_are_allowed(url, is_allowed):
    hosts = AllowedHosts(["hooks.example.TEST, chat.test:443", "[::1]:81"])
    assert (hosts.objection(url) is None) == is_allowed


def test_a_webhook_that_could_not_be_sent_is_refused_with_the_job(open_service):
    service = open_service(start=False)
    for url in (
        "ftp://a.test",
        "a.test/x",
        "http://u:p@a.test",
        "http://a.test:x",
        "http://a.test",
    ):
        with pytest.raises(SpecError, match=r"notify\.url"):
            submit(service, url, "end", [1.0])
    assert service.jobs()[0] == []
    for entry in ("https://a.test", "*.a.test", "a.test:port"):
        with pytest.raises(BadRequest, match="--notify-hosts"):
            AllowedHosts([entry])


def test_the_manuals_check_takes_a_signed_body_and_no_other():
    page = (Path(__file__).parents[2] / "docs" / "webhooks.md").read_text()
    exec(page.split("```python")[1].split("```")[0], names := {})
    headers = signature_headers(KEY, "msg_1", b"{}")
    assert [names["is_genuine"](KEY_TEXT, headers, b) for b in (b"{}", b"[]")] == [True, False]
