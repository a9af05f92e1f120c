"""A deployment with TLS, in which a random process is killed a hundred times."""

import json
import random
import subprocess
import tempfile
import time
from collections import Counter
from pathlib import Path
from statistics import median

from common import check, command, finish, note

import matsnet
from matsnet.broker_config.local import free_port

KILLS = 100
PATIENCE_SECONDS = 60

with tempfile.TemporaryDirectory() as scratch:
    site, chance = Path(scratch, "site"), random.Random(0)
    keys = "--set", "chain.agents=4", "--rounds", 10**6
    subprocess.run(
        command("deploy", "bernoulli-chain", "--broker-host", "localhost", "--port", free_port(), "--out", site, *keys),
        check=True,
        capture_output=True,
    )
    journal = site / "coordinator/journal.bin"

    def start(part):
        return subprocess.Popen(
            command(part.partition("-")[0], site / part), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )

    def await_rounds():
        started, size = time.monotonic(), journal.stat().st_size if journal.exists() else 0
        while not journal.exists() or journal.stat().st_size < size + 600:
            assert time.monotonic() < started + PATIENCE_SECONDS, "the run did not go on"
            time.sleep(0.002)
        return time.monotonic() - started

    running = {part: start(part) for part in ["broker", "coordinator", *(f"agent-a{agent}" for agent in range(4))]}
    victims, pauses = [chance.choice(list(running)) for _ in range(KILLS)], []
    try:
        await_rounds()
        for victim in victims:
            time.sleep(chance.uniform(0, 0.1))
            running[victim].kill()
            running[victim].wait()
            running[victim] = start(victim)
            if chance.random() < 0.75:  # otherwise the next kill lands during this recovery
                pauses.append(await_rounds())
        await_rounds()
        running["coordinator"].terminate()
        running["coordinator"].wait()
    finally:
        for process in running.values():
            process.kill()
    summary = json.loads((site / "coordinator/summary.json").read_text())
    undisturbed = matsnet.run(site / "coordinator", engine="fast", rounds=summary["rounds"])
    note(f"{dict(Counter(victim.partition('-')[0] for victim in victims))} in {summary['rounds']:,} rounds")
    note(f"rounds went on after {median(pauses):.1f} s in the median and {max(pauses):.1f} s at most")
    check(
        "trajectories that differ from the undisturbed one",
        summary["trajectory_sha256"] != undisturbed.trajectory_sha256,
        at_most=0,
    )
finish()
