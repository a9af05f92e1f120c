"""TLS towards the broker, and what its failures mean."""

import hashlib
import socket
import ssl
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from matsnet.core.errors import RunError
from matsnet.core.process.health import Trouble
from matsnet.link.access import CERTIFICATE_FILE, KEY_FILE, Broker

RENEWAL = "`matsnet credential renew SITE broker` replaces it"
WARN_SECONDS = 31 * 86_400

_OUT_OF_DATE = {9, 10}  # OpenSSL's verification codes
_OTHER_HOST = {62, 64}
_WANTS_ONE = "ALERT_CERTIFICATE_REQUIRED", "ALERT_HANDSHAKE_FAILURE"  # TLS 1.3 and 1.2
_WANTS_ANOTHER = "ALERT_UNKNOWN_CA", "_CERTIFICATE", "ALERT_CERTIFICATE_", "ALERT_DECRYPT_ERROR"


def tls_context(broker: Broker) -> ssl.SSLContext:
    files = broker.ca_file, broker.cert_file, broker.key_file
    return _context(*files, tuple(map(_digest, files)))


def _digest(name: str | None) -> bytes | None:
    with suppress(OSError):  # `_context` says what is wrong
        if name and Path(name).is_file():  # a pipe can be read only once
            return hashlib.sha256(Path(name).read_bytes()).digest()
    return None


@cache
def _context(ca_file: str | None, cert_file: str | None, key_file: str | None, digests: object) -> ssl.SSLContext:
    """`digests` is for the cache, since a name may come to stand for another file."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise RunError(f"{ca_file}: not a readable certificate: {error.strerror}") from None
    try:
        if cert_file:
            context.load_cert_chain(cert_file, key_file, password="")  # or OpenSSL would prompt for one
    except OSError as error:
        files = f"{cert_file} and {key_file}" if key_file else cert_file
        raise RunError(
            f"{files}: not a client certificate and its key, in PEM and with no passphrase: {error.strerror}"
        ) from None
    return context


def distrusted(error: ssl.SSLCertVerificationError, broker: Broker) -> RunError:
    if error.verify_code in _OUT_OF_DATE:
        reason = f"has expired or is not valid yet; if this machine's clock is right, {RENEWAL}"
    elif error.verify_code in _OTHER_HOST:
        reason = f"is for another host name than '{broker.host}'"
    else:
        reason = f"is not trusted ({error.verify_message}); check {broker.ca_file or 'MATSNET_CA_FILE'}"
    return RunError(f"the certificate of the broker at {broker} {reason}")


def expiry_warning(what: str, end: float) -> str | None:
    """`end` is in Unix time."""
    date = time.strftime("%Y-%m-%d at %H:%M UTC", time.gmtime(end))
    verb = "expires" if end > time.time() else "expired"
    return (
        f"{what} {verb} on {date}, after which nothing can connect; {RENEWAL}"
        if end < time.time() + WARN_SECONDS
        else None
    )


def certificate_troubles(broker: Broker) -> list[Trouble] | None:
    """Of the chain that the broker now presents, up to its authority. None if the broker cannot be asked."""
    try:
        with _handshake(broker) as secure:
            # It is public only from Python 3.13 on, and then gives no dates.
            chain: Any = getattr(getattr(secure, "_sslobj", None), "get_verified_chain", list)() or ()
            certificates: list[Any] = [each.get_info() for each in chain] or [secure.getpeercert()]
    except ssl.SSLCertVerificationError as error:
        return [Trouble("certificate", f"{distrusted(error, broker)}; nothing can connect again until that is mended")]
    except (OSError, RunError):
        return None
    end = min(ssl.cert_time_to_seconds(each["notAfter"]) for each in certificates)
    warning = expiry_warning("the broker's certificate, or that of its authority,", end)
    return [Trouble("certificate", warning)] if warning else []


@contextmanager
def _handshake(broker: Broker) -> Iterator[ssl.SSLSocket]:
    with (
        socket.create_connection((broker.host, broker.port), timeout=1) as plain,
        tls_context(broker).wrap_socket(plain, server_hostname=broker.host) as secure,
    ):
        yield secure


def certificate_refusal(broker: Broker) -> RunError | None:
    """Shakes hands and listens. In TLS 1.3 the refusal comes after the handshake, where an MQTT client loses it."""
    try:
        with _handshake(broker) as secure:
            secure.recv(1)
    except OSError as error:
        alert = (error.reason or "") if isinstance(error, ssl.SSLError) else ""
        if broker.cert_file is None and alert.endswith(_WANTS_ONE):
            return RunError(
                f"the broker at {broker} demands a client certificate; name it in MATSNET_CERT_FILE and "
                f"MATSNET_KEY_FILE, or in a deployment put {CERTIFICATE_FILE} and {KEY_FILE} beside access.json"
            )
        if broker.cert_file and "ALERT" in alert and any(words in alert for words in _WANTS_ANOTHER):
            reason = alert.partition("ALERT_")[2].replace("_", " ").lower()
            return RunError(f"the broker at {broker} refused the client certificate {broker.cert_file} ({reason})")
    return None
