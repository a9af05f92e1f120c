"""Memory, disk and recovery time as the rounds grow."""

import contextlib
import json
import os
import re
import signal
import subprocess
import tempfile
import time
import urllib.request
from pathlib import Path

import psutil
from common import check, command, finish, note

import matsnet
from matsnet.broker_config.local import free_port
from matsnet.coordinator.store.journal import JOURNAL_FILE, JournalReader
from matsnet.coordinator.store.run_state import RunState
from matsnet.runs.past import read_past


def start(folder, *arguments):
    return subprocess.Popen(
        command("run", "bernoulli-chain", "--out", folder, *arguments),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def rounds_played(address):
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://{address}") as page:
            return float(re.search(r"(?m)^matsnet_rounds_total (\S+)", page.read().decode())[1])
    except (OSError, TypeError):
        return 0


def peaks_until(rounds, process, folder, address):
    """In MB: the largest journal so far with the results of this moment, the coordinator, and the largest agent."""
    journal = 0
    while rounds_played(address) < rounds:
        assert process.poll() is None
        with contextlib.suppress(FileNotFoundError):
            journal = max(journal, (folder / JOURNAL_FILE).stat().st_size)
        time.sleep(0.02)
    # The run writes its results only once a minute, so those in the folder may be missing or old.
    subprocess.run(command("report", folder), capture_output=True, check=True)
    results = [path for path in folder.iterdir() if path.name != JOURNAL_FILE and path.suffix != ".new"]
    disk = journal + sum(path.stat().st_size for path in results)
    pids = json.loads((folder / "processes.json").read_text())
    resident = {name: psutil.Process(pid).memory_info().rss / 1e6 for name, pid in pids.items() if name != "broker"}
    return disk / 1e6, resident.pop("coordinator"), max(resident.values())


def peak_mb(process):
    return os.wait4(process.pid, 0)[2].ru_maxrss / 1000


with tempfile.TemporaryDirectory() as scratch:
    folder, address = Path(scratch, "endless"), f"127.0.0.1:{free_port()}"
    keys = "--policy", "auto", "--set", "chain.agents=4", "--set", "coordination.max_hold=20"
    process = start(folder, "--rounds", "forever", "--metrics", address, *keys)
    early, late = (peaks_until(rounds, process, folder, address) for rounds in (20_000, 200_000))
    process.send_signal(signal.SIGKILL)
    process.wait()
    for name, first, last in zip(("disk", "the coordinator's memory", "an agent's memory"), early, late, strict=True):
        note(f"with no end, {name}: {first:.2f} MB at 20,000 rounds and {last:.2f} MB at 200,000")
        check(f"{name} at ten times the rounds", last / first, at_most=1.2)
    check("an agent's resident MB", late[2], at_most=50)
    experiment, started = read_past(folder).experiment, time.perf_counter()
    check("rounds before the kill", RunState(experiment, JournalReader(folder)).pulls, at_least=200_000)
    check("seconds to recover from it", time.perf_counter() - started, at_most=1)

    matsnet.run("bernoulli-chain", engine="fast", rounds=1)  # so that compiling is not measured
    short, long = (
        peak_mb(start(Path(scratch, str(rounds)), "--engine", "fast", "--rounds", rounds)) for rounds in (10**6, 10**7)
    )
    note(f"fast: {short:.0f} MB at a million rounds, {long:.0f} MB at ten million")
    check("fast: peak memory at ten times the rounds", long / short, at_most=1.05)
finish()
