"""A broker for one run: on loopback, on a free port, with a password made for it."""

import socket
import time

from matsnet.broker_config.mosquitto import NOT_INSTALLED, find_mosquitto, new_password
from matsnet.core.errors import InputError, RunError, log
from matsnet.core.records import to_plain
from matsnet.link.access import Broker
from matsnet.link.lifeline import Child

LOCAL_KINDS = "embedded", "mosquitto"
START_SECONDS = 30


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port: int = probe.getsockname()[1]
        return port


class LocalBroker:
    """With no `kind`: Mosquitto if it is installed and will start, else the embedded broker."""

    def __init__(self, kind: str | None) -> None:
        self._program = None if kind == "embedded" else find_mosquitto()
        if kind == "mosquitto" and self._program is None:
            raise InputError(f"--broker mosquitto: {NOT_INSTALLED}; or use --broker embedded")
        self.address = Broker(
            "127.0.0.1", free_port(), tls=False, ca_file=None, username="matsnet", password=new_password()
        )
        try:
            self.start()
        except RunError as error:
            if kind is not None or self._program is None:
                raise
            log.warning("%s; using the embedded broker", error)
            self._program = None
            self.start()

    def start(self) -> None:
        """Returns once it accepts connections."""
        address = self.address
        orders = {"program": self._program, **to_plain(address)}
        self.child = Child(f"matsnet.broker_config.{'guardian' if self._program else 'embedded'}", orders, talks=True)
        assert self.child.process.stdout
        self.pid = int(self.child.process.stdout.readline() or 0)
        give_up = time.monotonic() + START_SECONDS
        while self.child.process.poll() is None and time.monotonic() < give_up:
            try:
                socket.create_connection((address.host, address.port), timeout=1).close()
            except OSError:
                time.sleep(0.01)
            else:
                return
        cause = "it did not open its port" if self.child.process.poll() is None else self.child.cause_of_death()
        self.stop()
        raise RunError(f"the {'mosquitto' if self._program else 'embedded'} broker did not start: {cause}")

    def stop(self) -> None:
        self.child.stop()
