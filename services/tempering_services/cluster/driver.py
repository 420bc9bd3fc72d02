"""The driver is the only process of a service that connects to Ray. `launch` starts it."""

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
from tempering_workers.environment import restore_home

# How often the driver checks for nodes that have joined or left.
REFRESH_SECONDS = 0.5
# This many attempts may be waiting to connect at the same time.
BACKLOG = 1024


def drive(folder: Path, control: Connection) -> None:
    """Serve attempts until the service sends a stop message or its connection closes.

    The supervisor then ends all remaining processes.
    """
    settings = control.recv()
    try:
        is_trusted = joining.join(settings, folder, control)
        dispatcher = Dispatcher(settings, own_node_trusted=is_trusted)
    except Exception as error:
        control.send(joining.explain(error, settings.address))
        return
    restore_home()
    listener = Listener(str(folder / ATTEMPTS_SOCKET), backlog=BACKLOG)
    threading.Thread(target=_accept, args=(listener, dispatcher), daemon=True).start()
    with suppress(ConnectionError):
        control.send(dispatcher.snapshot())
        while not control.poll(REFRESH_SECONDS):
            # This call blocks on Ray's head, so the service receives no snapshot while the head is
            # unreachable.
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
    # Exit at once, because Ray's exit handlers take seconds.
    os._exit(0)
