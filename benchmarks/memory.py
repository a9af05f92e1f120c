"""Memory and recovery time as the rounds grow."""

import json
import os
import signal
import subprocess
import tempfile
import time
from contextlib import closing
from pathlib import Path

import psutil
from common import check, command, finish, note

import matsnet
from matsnet.coordinator.run_state import RunState
from matsnet.experiment.experiment import Experiment
from matsnet.results.folder import open_journal


def start(folder, *arguments):
    return subprocess.Popen(
        command("run", "bernoulli-chain", "--out", folder, *arguments),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def await_journal(process, folder, size):
    while not (folder / "journal.bin").exists() or (folder / "journal.bin").stat().st_size < size:
        assert process.poll() is None
        time.sleep(0.01)


def peak_mb(process):
    return os.wait4(process.pid, 0)[2].ru_maxrss / 1000


with tempfile.TemporaryDirectory() as scratch:
    folder = Path(scratch, "agents")
    process, sizes = start(folder, "--rounds", 10**6), []
    for journal_bytes in (35_000, 350_000):  # a few hundred rounds, and ten times as many
        await_journal(process, folder, journal_bytes)
        pids = json.loads((folder / "processes.json").read_text())
        sizes.append(max(psutil.Process(pids[f"a{agent}"]).memory_info().rss for agent in range(10)) / 1e6)
    process.send_signal(signal.SIGINT)
    process.wait()
    check("an agent's resident MB", sizes[1], at_most=50)
    check("its growth in MB over ten times the rounds", sizes[1] - sizes[0], at_most=0.5)

    matsnet.run("bernoulli-chain", engine="fast", rounds=1)  # so that compiling is not measured
    short, long = (
        peak_mb(start(Path(scratch, str(rounds)), "--engine", "fast", "--rounds", rounds)) for rounds in (10**6, 10**7)
    )
    note(f"fast: {short:.0f} MB at a million rounds, {long:.0f} MB at ten million")
    check("fast: peak memory at ten times the rounds", long / short, at_most=1.05)

    figures = []
    for journal_bytes in (6_200_000, 62_000_000):
        folder = Path(scratch, f"journal{journal_bytes}")
        keys = "--policy", "auto", "--set", "chain.agents=3", "--set", "coordination.max_hold=50"
        process = start(folder, "--engine", "sim", "--rounds", 2 * 10**6, *keys)
        await_journal(process, folder, journal_bytes)
        resident = psutil.Process(process.pid).memory_info().rss / 1e6
        process.kill()
        process.wait()
        experiment, started = Experiment(matsnet.load(folder)), time.perf_counter()
        with closing(open_journal(folder)) as journal:
            rounds = RunState(experiment, journal).pulls
        figures.append((time.perf_counter() - started, resident))
        note(f"killed after {rounds:,} rounds at {resident:.0f} MB; recovered in {figures[-1][0]:.2f} s")
    check("rounds before the second kill", rounds, at_least=10**6)
    check("seconds to recover after a million rounds", figures[1][0], at_most=1)
    check("memory then, over that at a tenth of them", figures[1][1] / figures[0][1], at_most=1.1)
finish()
