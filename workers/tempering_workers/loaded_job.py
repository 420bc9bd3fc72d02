"""A job in a replica actor, which gives the actor up soon after a halt, whatever it is doing.

Ending the actor would free it too, but another one takes seconds to start. So long work runs in
other threads, which are left to end by themselves if they do not watch the halt.
"""

import math
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

from tempering import Spec
from tempering._run.interface import offers
from tempering._run.interface.rounds import (
    HALTING_SECONDS,
    POLL_SECONDS,
    Halt,
    Halted,
    Order,
    OrderRunner,
    Report,
    Task,
    compile_kernels,
    open_runner,
)


class LoadedJob:
    def __init__(self, lease: int) -> None:
        self.lease = lease
        self._runner: OrderRunner | None = None
        self._thread: ThreadPoolExecutor | None = None
        self._halt, self._leave_at = Halt(), math.inf

    def open(self, spec: Spec, function: Any) -> None:
        with suppress(Halted), self._halt.watched():
            # The actors of a node share the compiling among themselves.
            Task(lambda: compile_kernels(spec, alone=True)).result()
            self._runner = open_runner(spec, function)
            if self._halt.is_set:
                self._runner.halt()
        # A user's function is called in the thread that imported it, and is never left.
        if not offers(spec).calls_python:
            self._thread = ThreadPoolExecutor(1, "tempering")

    def advance(self, orders: list[Order]) -> list[Report]:
        reports: list[Report] = []

        def carry_out() -> None:
            if self._runner:
                for order in orders:
                    reports.append(self._runner.advance(order))

        if self._thread:
            call = self._thread.submit(carry_out)
            while not call.done() and time.monotonic() < self._leave_at:
                wait([call], POLL_SECONDS)
            if call.done():
                call.result()
        else:
            carry_out()
        ended = list(reports)
        return ended + [Report(order.replica, halted=True) for order in orders[len(ended) :]]

    def halt(self) -> None:
        self._leave_at = min(self._leave_at, time.monotonic() + HALTING_SECONDS)
        self._halt.set()
        if self._runner:
            self._runner.halt()
