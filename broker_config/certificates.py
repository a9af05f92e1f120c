"""The broker's TLS certificate: made under a private authority, or the user's own."""

import ipaddress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from matsnet.core.errors import InputError

LIFETIME = timedelta(days=3650)
CLOCK_SLACK = timedelta(days=1)
_PEM = serialization.Encoding.PEM


class Certificates(NamedTuple):
    certificate: bytes
    key: bytes
    authority: bytes | None
    """None if the system's own authorities vouch for the certificate."""


def make_certificates(host: str, now: datetime | None = None) -> Certificates:
    """The authority's key is thrown away, so nobody can ever issue another certificate under it."""
    now = now or datetime.now(UTC)
    authority_key, key = ec.generate_private_key(ec.SECP256R1()), ec.generate_private_key(ec.SECP256R1())

    def issue(subject: str, holder: ec.EllipticCurvePrivateKey, *extensions: x509.ExtensionType) -> bytes:
        signs = holder is authority_key
        builder = (
            x509.CertificateBuilder()
            .subject_name(x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, subject)]))
            .issuer_name(x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "matsnet authority")]))
            .public_key(holder.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(now - CLOCK_SLACK)
            .not_valid_after(now + LIFETIME)
            .add_extension(x509.BasicConstraints(ca=signs, path_length=0 if signs else None), critical=True)
            .add_extension(x509.KeyUsage(True, False, False, False, False, signs, signs, False, False), critical=True)
        )
        # Python 3.13 verifies strictly, and refuses certificates without key identifiers.
        identifiers = (
            x509.SubjectKeyIdentifier.from_public_key(holder.public_key()),
            x509.AuthorityKeyIdentifier.from_issuer_public_key(authority_key.public_key()),
        )
        for extension in (*identifiers, *extensions):
            builder = builder.add_extension(extension, critical=False)
        return builder.sign(authority_key, hashes.SHA256()).public_bytes(_PEM)

    names = x509.SubjectAlternativeName([_general_name(host)])
    return Certificates(
        issue("matsnet broker", key, names, x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH])),
        key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()),
        issue("matsnet authority", authority_key),
    )


def _general_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host)


def read_certificates(certificate: Path, key: Path, authority: Path | None) -> Certificates:
    files = Certificates(_read(certificate), _read(key), _read(authority) if authority else None)
    public_key = _first_certificate(certificate, files.certificate).public_key()
    if authority and files.authority is not None:
        _first_certificate(authority, files.authority)
    try:
        private_key = serialization.load_pem_private_key(files.key, None)
    except (ValueError, TypeError):
        raise InputError(f"{key}: not a PEM private key without a passphrase") from None
    if private_key.public_key() != public_key:
        raise InputError(f"{key}: this is not the key of {certificate}")
    return files


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _first_certificate(path: Path, data: bytes) -> x509.Certificate:
    try:
        certificate = x509.load_pem_x509_certificates(data)[0]
    except ValueError:
        raise InputError(f"{path}: not a PEM certificate") from None
    if certificate.not_valid_after_utc < datetime.now(UTC):
        raise InputError(f"{path}: this certificate expired on {certificate.not_valid_after_utc:%Y-%m-%d}")
    return certificate
