"""Makes a deployed Mosquitto read its passwords and ACL again when they change.

A revoked credential would otherwise go on working until somebody remembered to reload the broker.
"""

import os
import select
import signal
from pathlib import Path
from typing import NoReturn

from matsnet.broker_config.mosquitto import ACL_FILE, CONFIG_FILE, PASSWORDS_FILE

LOOK_EVERY_SECONDS = 0.3


def become_mosquitto(program: str, folder: Path) -> NoReturn:
    """This process becomes the broker, so that signals reach it. A child watches the files, and ends with it."""
    os.chdir(folder)
    broker, (ended, alive), loaded = os.getpid(), os.pipe(), _stamps()
    if os.fork():
        os.set_inheritable(alive, True)
        os.execv(program, [program, "-c", CONFIG_FILE])
    os.close(alive)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    before = loaded
    while not select.select([ended], [], [], LOOK_EVERY_SECONDS)[0]:
        stamps = _stamps()
        if stamps and stamps == before != loaded:  # unchanged since the last look, so not half copied
            os.kill(broker, signal.SIGHUP)
            loaded = stamps
        before = stamps
    os._exit(0)


def _stamps() -> list[tuple[int, int, int]] | None:
    try:
        found = [Path(name).stat() for name in (PASSWORDS_FILE, ACL_FILE)]
    except OSError:
        return None
    return [(each.st_ino, each.st_ctime_ns, each.st_size) for each in found]
