"""The process that holds a local Mosquitto, and ends it and removes its files when the parent goes."""

import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from matsnet.broker_config.mosquitto import CONFIG_FILE, write_config
from matsnet.core.process.system import raise_descriptor_limit
from matsnet.link.lifeline import read_orders


def main() -> None:
    orphaned = threading.Event()
    orders = read_orders(on_orphaned=orphaned.set)
    signal.signal(signal.SIGTERM, lambda *_: orphaned.set())
    raise_descriptor_limit()
    with tempfile.TemporaryDirectory(prefix="matsnet-broker-") as folder:
        listener = [f"listener {orders['port']} 127.0.0.1", "connection_messages false"]
        write_config(Path(folder), {orders["username"]: orders["password"]}, listener)
        broker = subprocess.Popen(
            [orders["program"], "-c", CONFIG_FILE], cwd=folder, stdin=subprocess.DEVNULL, stdout=sys.stderr
        )
        try:
            print(broker.pid, flush=True)
            while broker.poll() is None and not orphaned.wait(0.05):
                pass
        finally:
            broker.kill()
            status = broker.wait()
    sys.exit(f"killed by {signal.Signals(-status).name}" if status < 0 else status)


if __name__ == "__main__":
    main()
