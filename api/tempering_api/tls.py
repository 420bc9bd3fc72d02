"""The certificate and the key with which a server speaks HTTPS."""

import ssl
from pathlib import Path
from typing import NamedTuple, NoReturn

from tempering_api.terminal.exits import BadInput


class TlsFiles(NamedTuple):
    certificate: Path
    key: Path


def checked_tls(certificate: Path | None, key: Path | None) -> TlsFiles | None:
    """Load the files once now, so that a fault is explained before anything has started."""
    if certificate is None and key is None:
        return None
    if certificate is None or key is None:
        raise BadInput("--tls-cert and --tls-key: give both")
    for flag, path in (("--tls-cert", certificate), ("--tls-key", key)):
        try:
            path.open("rb").close()
        except OSError as error:
            raise BadInput(f"{flag}: cannot read {path}: {error.strerror}") from None
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, _no_password)
    except ssl.SSLError as error:
        cause = (
            "the key is not that of the certificate"
            if error.reason == "KEY_VALUES_MISMATCH"
            else "give a certificate and its private key, each in PEM format"
        )
        raise BadInput(f"--tls-cert and --tls-key: {cause}") from None
    return TlsFiles(certificate, key)


def _no_password() -> NoReturn:
    raise BadInput("--tls-key: the key has a password; remove it with `openssl pkey`")
