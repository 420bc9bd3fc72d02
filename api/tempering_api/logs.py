"""The server's log writes one line for each record to standard error, and hides the token."""

import logging
import time

from tempering_api.terminal.text import printable


class Formatter(logging.Formatter):
    def __init__(self, token: str | None) -> None:
        super().__init__("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
        self.converter = time.gmtime
        self.token = token

    def formatMessage(self, record: logging.LogRecord) -> str:
        # Users' text must not start a line of its own, which could pass for a record.
        return printable(super().formatMessage(record).rstrip())

    def format(self, record: logging.LogRecord) -> str:
        line = super().format(record)
        return line.replace(self.token, "[token]") if self.token else line


def start_logging(token: str | None) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter(token))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("tempering").setLevel(logging.INFO)
