"""The key with which a server signs its webhooks."""

import base64
import os
import secrets
from pathlib import Path
from typing import TYPE_CHECKING

from tempering_api.terminal.exits import BadInput

if TYPE_CHECKING:
    from tempering_services.webhooks import WebhookSettings

KEY_VARIABLE, KEY_FILE = "TEMPERING_NOTIFY_KEY", "notify-key"
# Libraries that check Standard Webhooks take a key as this prefix and then base64.
PREFIX = "whsec_"
LEAST_BYTES = 16


def webhook_settings(state: Path, hosts: list[str]) -> "WebhookSettings":
    from tempering_services.allowed_hosts import AllowedHosts
    from tempering_services.webhooks import WebhookSettings

    return WebhookSettings(AllowedHosts(hosts), _take_key(state, is_needed=bool(hosts)))


def _take_key(state: Path, is_needed: bool) -> bytes:
    """Return the environment's key, or else the state folder's, which is made if there is none."""
    # The key is removed from the environment, which Ray's processes and users' code inherit.
    text, source = os.environ.pop(KEY_VARIABLE, "").strip(), KEY_VARIABLE
    if not is_needed:
        return b""
    if not text:
        text, source = _stored_key(state / KEY_FILE), str(state / KEY_FILE)
    try:
        key = base64.b64decode(text.removeprefix(PREFIX), validate=True)
    except ValueError:
        key = b""
    if len(key) < LEAST_BYTES:
        example = "as `openssl rand -base64 32` prints"
        raise BadInput(f"{source}: give {LEAST_BYTES} bytes or more in base64, {example}")
    return key


def _stored_key(path: Path) -> str:
    if not (path.exists() and path.stat().st_size):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with open(path, "w", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(f"{PREFIX}{base64.b64encode(secrets.token_bytes(32)).decode()}\n")
    return path.read_text("utf-8-sig", errors="replace").strip()
