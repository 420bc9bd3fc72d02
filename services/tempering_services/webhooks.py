"""Posts stored deliveries to their webhooks, signed as the Standard Webhooks specification says."""

import base64
import hmac
import logging
import threading
import time
from collections import Counter
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlsplit

from tempering import Spec, SpecError
from tempering_services.allowed_hosts import AllowedHosts
from tempering_services.errors import StoreError
from tempering_services.logs import log, log_job
from tempering_services.store.deliveries import Delivery, StoredDeliveries

# How often the store is asked for deliveries that are due.
LOOK_SECONDS = 0.25
ANSWER_SECONDS = 10.0
# The waits between attempts double from the first to the longest. All attempts take about a day.
FIRST_WAIT_SECONDS, LONGEST_WAIT_SECONDS, ATTEMPTS = 1.0, 3600.0, 36
# A job that improves quickly is announced at most this often.
BEST_SECONDS = 1.0
# A host that answers slowly holds up only its own deliveries.
AT_ONCE_FOR_A_HOST = 4


class WebhookSettings(NamedTuple):
    hosts: AllowedHosts = AllowedHosts()
    key: bytes = b""


class WebhookSender:
    def __init__(self, deliveries: StoredDeliveries, settings: WebhookSettings) -> None:
        self._deliveries, self._settings = deliveries, settings
        self._sending: dict[str, str] = {}
        """The host to which each job's delivery is being sent. A job has one at a time."""
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._loop, daemon=True)

    def check(self, spec: Spec) -> None:
        """Refuse a job whose webhook would not be posted to."""
        if spec.notify and (cause := self._settings.hosts.objection(spec.notify.url)):
            raise SpecError("notify.url", cause)

    def start(self) -> None:
        if self._settings.key:
            self._thread.start()

    def close(self) -> None:
        """A delivery that is being sent is not waited for. It is sent again at the next start."""
        self._closed.set()
        if self._thread.is_alive():
            self._thread.join()

    def _loop(self) -> None:
        while not self._closed.wait(LOOK_SECONDS):
            try:
                self._start_due()
            except StoreError as error:
                log.error("webhooks wait, because %s", error)
                self._closed.wait(ANSWER_SECONDS)

    def _start_due(self) -> None:
        sending = self._sending.copy()
        busy = Counter(sending.values())
        for delivery in self._deliveries.due(time.time()):
            host = urlsplit(delivery.url).netloc
            if delivery.job in sending or busy[host] >= AT_ONCE_FOR_A_HOST:
                continue
            # If the server dies while it sends, the delivery is due again when this claim ends.
            if body := self._deliveries.claim(delivery, time.time() + ANSWER_SECONDS):
                sending[delivery.job] = self._sending[delivery.job] = host
                busy[host] += 1
                threading.Thread(target=self._deliver, args=(delivery, body), daemon=True).start()

    def _deliver(self, delivery: Delivery, body: str) -> None:
        def say(message: str, level: int) -> None:
            # The rest of the address may be a credential.
            about = f"webhook {delivery.event!r} to {self._sending[delivery.job]}"
            log_job(delivery.job, delivery.owner, f"{about} {message}", level)

        with suppress(StoreError):
            try:
                failure = self._post(delivery, body.encode())
                if failure and delivery.attempts + 1 < ATTEMPTS:
                    wait = min(FIRST_WAIT_SECONDS * 2**delivery.attempts, LONGEST_WAIT_SECONDS)
                    say(f"failed, and is tried again in {wait:g} s: {failure}", logging.WARNING)
                    self._deliveries.postpone(delivery, time.time() + wait)
                    return
                if failure:
                    say(f"is given up after {ATTEMPTS} attempts: {failure}", logging.ERROR)
                else:
                    say("was delivered", logging.INFO)
                self._deliveries.remove(delivery, time.time() + BEST_SECONDS)
            finally:
                del self._sending[delivery.job]

    def _post(self, delivery: Delivery, body: bytes) -> str | None:
        """Return why the post failed, if it did."""
        # The command line imports the service, and must not wait for these.
        import httpx

        from tempering._run.interface.client import is_loopback

        # The list may have changed since the job was submitted.
        if objection := self._settings.hosts.objection(delivery.url):
            return objection
        url = httpx.URL(delivery.url)
        headers = {"Content-Type": "application/json", "User-Agent": "Tempering"}
        headers |= signature_headers(self._settings.key, delivery.id, body)
        try:
            # The answer's body is never read, since it could be of any size.
            with httpx.stream(
                "POST",
                url,
                content=body,
                headers=headers,
                timeout=ANSWER_SECONDS,
                follow_redirects=False,
                verify=url.scheme == "https" and httpx.create_ssl_context(),
                # A proxy named in the environment cannot reach this machine's loopback.
                trust_env=not is_loopback(url.host),
            ) as answer:
                hint = ", and no redirect is followed" * answer.is_redirect
                return None if answer.is_success else f"it answered {answer.status_code}{hint}"
        except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
            return f"{type(error).__name__}: {error}"


def signature_headers(key: bytes, message_id: str, body: bytes) -> dict[str, str]:
    now = str(int(time.time()))
    signature = hmac.digest(key, f"{message_id}.{now}.".encode() + body, "sha256")
    return {
        "webhook-id": message_id,
        "webhook-timestamp": now,
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }
