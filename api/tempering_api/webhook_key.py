"""The key with which a server signs its webhooks."""

import base64
import os
import secrets
from typing import TYPE_CHECKING

from tempering_api.terminal.exits import BadInput
from tempering_api.tokens import stored_secret

if TYPE_CHECKING:
    from tempering_services.store.documents import Documents
    from tempering_services.webhooks import WebhookSettings

KEY_VARIABLE, KEY_FILE = "TEMPERING_NOTIFY_KEY", "notify-key"
# Libraries that check Standard Webhooks take a key as this prefix and then base64.
PREFIX = "whsec_"
LEAST_BYTES = 16


def webhook_settings(documents: "Documents", hosts: list[str]) -> "WebhookSettings":
    from tempering_services.allowed_hosts import AllowedHosts
    from tempering_services.webhooks import WebhookSettings

    return WebhookSettings(AllowedHosts(hosts), _take_key(documents, is_needed=bool(hosts)))


def _take_key(documents: "Documents", is_needed: bool) -> bytes:
    """Return the environment's key, or else the stored one, which is made if there is none."""
    # The key is removed from the environment, which Ray's processes and users' code inherit.
    text, source = os.environ.pop(KEY_VARIABLE, "").strip(), KEY_VARIABLE
    if not is_needed:
        return b""
    if not text:
        fresh = PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()
        text, source = stored_secret(documents, KEY_FILE, fresh), documents.where(KEY_FILE)
    try:
        key = base64.b64decode(text.removeprefix(PREFIX), validate=True)
    except ValueError:
        key = b""
    if len(key) < LEAST_BYTES:
        example = "as `openssl rand -base64 32` prints"
        raise BadInput(f"{source}: give {LEAST_BYTES} bytes or more in base64, {example}")
    return key
