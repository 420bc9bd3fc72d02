"""Runs `tempering serve`: it listens, starts the service, and stops both on a signal."""

import gc
import logging
import os
import secrets
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import uvicorn
from fastapi import FastAPI

from tempering._run.interface.client import is_loopback
from tempering_api.access import Access
from tempering_api.app import create_app
from tempering_api.logs import start_logging
from tempering_api.terminal.exits import BadInput
from tempering_api.tls import TlsFiles
from tempering_api.tokens import TOKEN_FILE, NamedTokens, stored_secret
from tempering_services import Service, ServiceError
from tempering_services.store.documents import Documents

log = logging.getLogger("tempering.api")

# How long requests may take to finish at a stop. Checkpointing comes after, and both must fit
# in the 10 s that Docker allows.
GRACE_SECONDS = 2
# This is longer than nginx and the usual load balancers keep an idle connection, so that they close
# it first.
KEEP_ALIVE_SECONDS = 75
WAKE_SECONDS = 0.1
# A request waits this long for the interpreter, several times over, while another thread computes.
SWITCH_SECONDS = 0.001
# A garbage collection holds up every request, and each open stream adds hundreds of objects to it.
# So young objects are collected in small batches, and the old ones seldom.
COLLECTION_THRESHOLDS = (200, 3, 1000)
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def serve(
    service: Service,
    documents: Documents,
    host: str,
    port: int,
    allow_code: bool,
    tls: TlsFiles | None = None,
) -> None:
    """Serve until SIGINT or SIGTERM. Jobs are accepted, and wait, while the service starts."""
    sys.setswitchinterval(SWITCH_SECONDS)
    with service, _listen(host, port) as listener:
        address, port = listener.getsockname()[:2]
        named = NamedTokens(documents)
        token = choose_token(documents, address, allow_code or named.are_in_use())
        start_logging(token)
        app = create_app(service, Access(token, named), allow_code)
        with _answering(app, listener, tls) as ended:
            shown = f"[{address}]" if ":" in address else address
            url = f"{'https' if tls else 'http'}://{shown}:{port}"
            log.info("Listening on %s, with the dashboard at / and the jobs in %s", url, documents)
            # The service starts in the main thread, where a signal can interrupt it.
            with suppress(KeyboardInterrupt):
                _on_stop_signals(signal.default_int_handler)
                service.start(on_status=log.info)
                _on_stop_signals(signal.default_int_handler)
                gc.freeze()  # A full collection would otherwise scan every imported module.
                gc.set_threshold(*COLLECTION_THRESHOLDS)
                log.info("Ready")
                # A signal may reach any thread, and this one handles it only when it wakes.
                while not ended.wait(WAKE_SECONDS):
                    pass
                raise ServiceError("the server stopped answering; the log above has the cause")
            _on_stop_signals(lambda *_: None)
            log.info("Stopping: unfinished jobs carry on at the next start")


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except (OSError, TypeError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else error
        raise BadInput(f"cannot listen on --host {host} --port {port}: {cause}") from None
    # Connections inherit this. Without it an answer's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def choose_token(documents: Documents, address: str, is_needed: bool) -> str | None:
    """Return the environment's token, else the stored one if one is needed, else None."""
    # The token is removed from the environment, which Ray's processes and users' code inherit.
    token, source = os.environ.pop("TEMPERING_TOKEN", "").strip(), "TEMPERING_TOKEN"
    if not token and (is_needed or not is_loopback(address)):
        fresh, source = secrets.token_urlsafe(32), documents.where(TOKEN_FILE)
        if (token := stored_secret(documents, TOKEN_FILE, fresh)) == fresh:
            print(f"Clients need this token. It is shown only now, and kept in {source}")
            print(f"TEMPERING_TOKEN={token}", flush=True)
        else:
            print(f"Clients need the token in {source}", flush=True)
    if not (token.isascii() and token.isprintable()):
        raise BadInput(f"{source}: a token may hold only printable ASCII characters")
    return token or None


@contextmanager
def _answering(
    app: FastAPI, listener: socket.socket, tls: TlsFiles | None
) -> Iterator[threading.Event]:
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        ssl_certfile=tls.certificate if tls else None,
        ssl_keyfile=tls.key if tls else None,
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=GRACE_SECONDS,
    )
    # An event marks the thread's end, because a `join` that a signal interrupts wrongly treats the
    # thread as ended.
    server, ended = uvicorn.Server(config), threading.Event()

    def answer() -> None:
        try:
            server.run([listener])
        finally:
            ended.set()

    threading.Thread(target=answer, name="http", daemon=True).start()
    try:
        yield ended
    finally:
        # Setting `should_exit` is not enough, because open event streams close only on this call.
        server.handle_exit(signal.SIGTERM, None)
        ended.wait(GRACE_SECONDS + 0.5)


def _on_stop_signals(handler: "signal._HANDLER") -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, handler)
