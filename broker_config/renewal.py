"""Replaces the broker's certificate in a deployment's folders. Every password stays."""

from pathlib import Path

from msgspec import structs

from matsnet.broker_config.certificates import Certificates, still_valid
from matsnet.broker_config.deployment import AUTHORITY_FILE, EQUIPMENT_FILE
from matsnet.broker_config.mosquitto import BROKER_CERTIFICATE, BROKER_KEY, write_secret
from matsnet.core.errors import InputError
from matsnet.core.process.files import read_versioned, write_file
from matsnet.core.records import from_plain
from matsnet.link.access import ACCESS_FILE, ACCESS_FORMAT, Access, read_access


def renew_certificate(site: Path, certificates: Certificates) -> list[str]:
    """Returns the names of the files that have changed in the other machines' folders.

    They go on trusting the old authority too, so they can be given their files before the broker is given its own.
    """
    folders = sorted(path.parent for name in (ACCESS_FILE, EQUIPMENT_FILE) for path in site.glob(f"*/{name}"))
    accesses = {folder: read_access(folder) for folder in folders if (folder / ACCESS_FILE).exists()}
    authority, changed = certificates.authority and still_valid(certificates.authority), set[str]()
    try:
        (site / "broker" / BROKER_KEY).stat()
        for folder in folders:
            old = path.read_bytes() if (path := folder / AUTHORITY_FILE).exists() else b""
            if authority and authority not in old:
                write_file(path, authority + still_valid(old))
                changed.add(AUTHORITY_FILE)
            if folder in accesses and bool(accesses[folder].broker.ca_file) != bool(authority):
                _name_authority(folder / ACCESS_FILE, AUTHORITY_FILE if authority else None)
                changed.add(ACCESS_FILE)
        write_secret(site / "broker" / BROKER_KEY, certificates.key)
        write_secret(site / "broker" / BROKER_CERTIFICATE, certificates.certificate)
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}; give the folder that `matsnet deploy` wrote") from None
    return sorted(changed)


def _name_authority(path: Path, name: str | None) -> None:
    access = from_plain(Access, read_versioned(path, ACCESS_FORMAT))
    write_secret(path, structs.replace(access, broker=structs.replace(access.broker, ca_file=name)).to_json())
