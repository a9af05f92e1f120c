"""A deployment with TLS, sensors and contexts, in which a random process is killed a thousand times.

Its journal is compacted as it plays, and its scenario is edited now and then. Each sensor writes down what it read.
In the end, the statistics in the journal must be those of the sensors' own notes.
An argument sets another number of kills.
"""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from itertools import product
from math import isclose
from pathlib import Path
from statistics import median

from common import check, command, finish, note

from matsnet.broker_config.credentials import Credentials
from matsnet.broker_config.local import free_port
from matsnet.coordinator.store.journal import JournalReader
from matsnet.coordinator.store.run_state import RunState
from matsnet.runs.past import read_past

KILLS = int(sys.argv[1]) if sys.argv[1:] else 1000
KILLS_BETWEEN_EDITS = 40
PATIENCE_SECONDS = 60
HARDWARE = """
import json, os, random
from pathlib import Path

GROUPS = json.loads(Path("groups.json").read_text())

def apply(agent, arm):
    Path(f"{agent}.{os.getpid()}").write_text(arm)
    Path(f"{agent}.{os.getpid()}").replace(f"{agent}.at")

class Sensor:
    def context(self, agent):
        return random.choice(["day", "night"]) if agent == "a" else None

    def read(self, agent, round, context):
        arms = {name: Path(f"{name}.at").read_text() for name in GROUPS.get(agent, [agent])}
        value = random.gauss(len(set(arms.values())), 1)
        with open("notes.jsonl", "a") as notes:
            notes.write(json.dumps([round, context, agent, arms, value]) + "\\n")
        return value
"""
GROUPS = {"a": ["a", "b"], "b": ["b", "c"], "c": ["c"]}
"""Each agent reads the group that has its name."""
COMPACTING = """
from matsnet.cli import main
from matsnet.coordinator.store import run_state
run_state.ENDLESS_COMPACT_EVERY_PULLS = 2  # so that many kills land in a compaction
main()
"""
FLAGS = "--apply", "hardware:apply", "--sense", "hardware:Sensor"


def scenario(edits):
    """Each edit replaces one agent and one arm with new ones, and turns the agents' order round."""
    agents = {
        "a": ["safe", "x"],
        "b": ["safe", f"new{edits}", "x"],
        "c": ["safe", "x", "y"],
        f"guest{edits}": ["safe", "x"],
    }
    groups = [{"name": name, "agents": GROUPS.get(name, [name])} for name in agents]
    return {
        "agents": dict(list(agents.items())[:: -1 if edits % 2 else 1]),
        "contexts": {"day": {"groups": groups}, "night": {"groups": groups}},
        "rounds": "forever",
        "coordination": {"max_hold": 8},
        "site": {"sense": "all", "safe_arms": {"a": "safe", "c": "safe"}},
    }


def start(part):
    kind = part.partition("-")[0]
    program = [sys.executable, "-c", COMPACTING] if kind == "coordinator" else command()
    arguments = [*program, kind, f"site/{part}", *FLAGS * (kind == "agent")]
    with Path(f"{part}.log").open("a") as log:
        return subprocess.Popen(arguments, stdout=log, stderr=log)


def last_words():
    """Each process's state and the end of its log, since the folder is removed when the benchmark fails."""
    for part, process in running.items():
        yield f"{part}: " + ("running" if process.poll() is None else f"ended with code {process.returncode}")
        yield from (f"    {line}" for line in Path(f"{part}.log").read_text().splitlines()[-12:])


def await_rounds():
    started, size = time.monotonic(), notes.stat().st_size
    while notes.stat().st_size < size + 1500:
        if time.monotonic() > started + PATIENCE_SECONDS:
            sys.exit("\n".join([f"the run did not go on after {victims.total()} kills", *last_words()]))
        time.sleep(0.002)
    return time.monotonic() - started


def edit(number):
    Credentials(Path("site")).add(f"guest{number}")
    Path("edited.yaml").write_text(json.dumps(scenario(number)))
    Path("edited.yaml").replace("site/coordinator/scenario.yaml")
    running.pop(f"agent-guest{number - 1}").terminate()
    running[f"agent-guest{number}"] = start(f"agent-guest{number}")


def wrong_local_arms(state):
    """A round that was played again has a later note, which is the one that counts."""
    last = {}
    for line in notes.read_text().splitlines():
        number, context, agent, arms, value = json.loads(line)
        if number <= state.pulls:
            last[number, agent] = context, arms, value
    expected = defaultdict(list)
    for (_, agent), (context, arms, value) in last.items():
        expected[context, agent, frozenset(arms.items())].append(value)
    for number, (statistics, _) in state.outcome().learnt.items():
        context, plan = state.experiment.contexts[number], state.experiment.plans[number]
        for table, first in zip(plan.tables, plan.starts, strict=False):
            axes = ([(plan.graph.agents[each], arm) for arm in plan.graph.arms[each]] for each in table.scope)
            for arm, arms in enumerate(product(*axes), first):
                values = expected[context.name, plan.graph.groups[table.group].name, frozenset(arms)]
                if statistics.pulls[arm] != len(values) or not isclose(
                    statistics.means[arm] * len(values), sum(values)
                ):
                    yield context.name, arms, statistics.pulls[arm], len(values)


with tempfile.TemporaryDirectory() as scratch:
    os.chdir(scratch)
    Path("hardware.py").write_text(HARDWARE)
    Path("groups.json").write_text(json.dumps(GROUPS))
    Path("plant.yaml").write_text(json.dumps(scenario(0)))
    (notes := Path("notes.jsonl")).touch()
    deploy = command("deploy", "plant.yaml", "--broker-host", "localhost", "--port", free_port(), "--out", "site")
    subprocess.run(deploy, check=True, capture_output=True)
    running = {
        part: start(part) for part in ["broker", "coordinator", *(f"agent-{each}" for each in scenario(0)["agents"])]
    }
    chance, victims, pauses, edits = random.Random(0), Counter(), [], 0
    try:
        await_rounds()
        for kill in range(1, KILLS + 1):
            time.sleep(chance.uniform(0, 0.1))
            victim = chance.choice(list(running))
            if kill % KILLS_BETWEEN_EDITS == 0:
                victim = "coordinator"
                edit(edits := edits + 1)
            running[victim].kill()
            running[victim].wait()
            running[victim] = start(victim)
            victims[victim.partition("-")[0]] += 1
            if chance.random() < 0.4:
                pauses.append(await_rounds())
            else:  # the next kill lands during this recovery
                time.sleep(chance.uniform(0, 0.6))
        await_rounds()
        running["coordinator"].terminate()
        running["coordinator"].wait()
    finally:
        for process in running.values():
            process.kill()
    folder = Path("site/coordinator")
    state = RunState(read_past(folder).experiment, JournalReader(folder))
    note(f"{dict(victims)} and {edits} edits in {state.pulls:,} rounds; {dict(state.readings.rejected)} not learnt")
    note(f"rounds went on after {median(pauses):.1f} s in the median and {max(pauses):.1f} s at most")
    wrong = list(wrong_local_arms(state))
    check(f"local arms whose statistics differ from the sensors' notes {wrong[:3]}", len(wrong), at_most=0)
    check("readings that went missing", state.readings.missing.total(), at_most=0)
finish()
