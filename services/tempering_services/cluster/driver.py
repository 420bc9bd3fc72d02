"""The driver: the one process of a service that is connected to Ray. `launch` starts it."""

import os
import sys
import threading
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection, Listener
from pathlib import Path

from tempering_services.cluster import joining
from tempering_services.cluster.dispatcher import Dispatcher
from tempering_services.cluster.messages import ATTEMPTS_SOCKET

# How soon a node that came or went is noticed.
REFRESH_SECONDS = 0.5
# Runs that may connect in the same instant.
BACKLOG = 1024


def drive(folder: Path, control: Connection) -> None:
    """Until the service says a second word, or dies. The keeper then ends all that is left."""
    settings = control.recv()
    try:
        dispatcher = Dispatcher(settings, own_node_trusted=joining.join(settings, folder))
    except Exception as error:
        control.send(joining.explain(error, settings.address))
        return
    listener = Listener(str(folder / ATTEMPTS_SOCKET), backlog=BACKLOG)
    threading.Thread(target=_accept, args=(listener, dispatcher), daemon=True).start()
    with suppress(ConnectionError):
        control.send(dispatcher.snapshot())
        while not control.poll(REFRESH_SECONDS):
            # This waits for the head, so the service hears nothing while the head is away.
            dispatcher.reconcile()
            control.send(dispatcher.snapshot())
    if settings.address:
        dispatcher.withdraw_demand()
        joining.leave()


def _accept(listener: Listener, dispatcher: Dispatcher) -> None:
    try:
        while True:
            threading.Thread(
                target=dispatcher.serve, args=(listener.accept(),), daemon=True
            ).start()
    finally:
        os._exit(1)


if __name__ == "__main__":
    descriptor = int(sys.argv[2])
    os.set_inheritable(descriptor, False)
    try:
        drive(Path(sys.argv[1]), Connection(descriptor))
    except Exception:
        traceback.print_exc()
    # Ray's own way out takes seconds.
    os._exit(0)
