"""A web server on loopback that notes the webhooks that it gets."""

import base64
import hashlib
import hmac
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple


class Post(NamedTuple):
    path: str
    headers: dict
    content: bytes

    @property
    def body(self):
        return json.loads(self.content)

    def is_signed_by(self, key):
        """This follows the Standard Webhooks specification. `key` is as in the server's file."""
        signed = "{webhook-id}.{webhook-timestamp}.".format_map(self.headers).encode()
        secret = base64.b64decode(key.strip().removeprefix("whsec_"))
        digest = hmac.new(secret, signed + self.content, hashlib.sha256).digest()
        return self.headers["webhook-signature"] == "v1," + base64.b64encode(digest).decode()


class Receiver(ThreadingHTTPServer):
    """Answers with each of `statuses` in turn, and from then on with `status`."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.posts, self.statuses, self.status = [], [], 204
        self.host = f"127.0.0.1:{self.server_port}"
        self.url = f"http://{self.host}/hook"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        content, server = self.rfile.read(int(self.headers["Content-Length"])), self.server
        self.send_response(server.statuses.pop(0) if server.statuses else server.status)
        self.send_header("Location", "/elsewhere")
        server.posts.append(Post(self.path, dict(self.headers), content))
        self.end_headers()

    def log_message(self, *_):
        pass
