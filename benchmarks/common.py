"""What the benchmarks share: a broker open to the yardstick, the yardsticks, and one way to report."""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from matsnet.broker_config.local import free_port
from matsnet.broker_config.mosquitto import find_mosquitto

SHARED = Path(os.environ.get("MATSNET_SHARED", Path(__file__).resolve().parents[2] / "shared"))
missed = []

AMQTT = """
import asyncio, logging, sys
from amqtt.broker import Broker
async def serve():
    listeners = {"default": {"type": "tcp", "bind": "127.0.0.1:" + sys.argv[1]}}
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    await Broker({"listeners": listeners, "plugins": plugins}).start()
    await asyncio.Future()
logging.disable()
asyncio.run(serve())
"""


def check(name, value, *, at_most=None, at_least=None):
    met = (at_most is None or value <= at_most) and (at_least is None or value >= at_least)
    target = f"at most {at_most:g}" if at_least is None else f"at least {at_least:g}"
    print(f"{'met   ' if met else 'MISSED'} {name}: {value:.4g} ({target})", flush=True)
    if not met:
        missed.append(name)


def note(text):
    print(f"       {text}", flush=True)


def finish():
    sys.exit(f"missed: {', '.join(missed)}" if missed else 0)


def shared_file(name):
    if not (SHARED / name).exists():
        sys.exit(f"this benchmark needs {name}; set MATSNET_SHARED to the folder that holds it")
    return SHARED / name


def yardstick(name, *arguments):
    command = [sys.executable, shared_file(f"tools/{name}.py"), *map(str, arguments)]
    return float(subprocess.run(command, capture_output=True, text=True, check=True).stdout)


@contextlib.contextmanager
def open_broker(kind="mosquitto"):
    """On loopback with no password, since the yardstick has none. Yields the port."""
    port = free_port()
    with tempfile.NamedTemporaryFile("w", suffix=".conf") as config:
        config.write(f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n")
        config.flush()
        command = (
            [find_mosquitto(), "-c", config.name] if kind == "mosquitto" else [sys.executable, "-c", AMQTT, str(port)]
        )
        broker = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        try:
            while broker.poll() is None:
                with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.05)
            yield port
        finally:
            broker.kill()
            broker.wait()


def seconds_a_round(result):
    return result.summary["loop_seconds"] / result.summary["rounds"]


def command(*arguments):
    return [sys.executable, "-m", "matsnet", *map(str, arguments)]
