"""Each path beside that of the last release: `python against_release.py PYTHON_WITH_THE_RELEASE [PART_OF_A_NAME]`."""

import json
import subprocess
import sys
import tempfile
import time
from itertools import combinations
from statistics import median

from common import check, finish

CHAIN, MAX_SUM = {"scenario": "bernoulli-chain"}, {"coordination.method": "max-sum"}
FAST, SIM = CHAIN | {"engine": "fast", "jobs": 1}, CHAIN | {"engine": "sim"}
MEANS = [[(3 * row + 7 * column) % 11 / 11 for column in range(10)] for row in range(10)]
CLIQUE = {
    "agents": {agent: list(range(10)) for agent in "abcde"},
    "groups": [{"agents": pair, "means": MEANS} for pair in combinations("abcde", 2)],
}
# The machine's speed drifts within a second, so many short passes give a steadier ratio than a few long ones.
CASES = {
    "fast, mats": (100, FAST | {"policy": "mats", "trials": 10}),
    "fast, eps-mats": (100, FAST | {"policy": "eps-mats", "trials": 10}),
    "fast, auto": (100, FAST | {"policy": "auto", "trials": 30}),
    "fast, mauce": (60, FAST | {"policy": "mauce"}),
    "fast, max-sum": (60, FAST | {"policy": "mats", "overrides": MAX_SUM}),
    "fast, contexts": (60, FAST | {"scenario": "day-night", "trials": 30}),
    "fast, a farm": (40, FAST | {"scenario": "windfarm-11", "trials": 30}),
    "fast, rounds in Python": (100, FAST | {"policy": "auto", "rounds": 1000, "overrides": {"baseline.arms": 0}}),
    "sim, eps-mats": (200, SIM | {"rounds": 60}),
    "sim, auto": (100, SIM | {"policy": "auto", "rounds": 1000}),
    "sim, contexts": (100, SIM | {"scenario": "day-night", "rounds": 1000}),
    "sim, max-sum": (100, SIM | {"rounds": 15, "overrides": MAX_SUM}),
    "sim, losses": (100, SIM | {"rounds": 40, "overrides": {"network.loss": 0.2}}),
    "sim, 50 trials": (100, SIM | {"rounds": 10, "trials": 50}),
    "sim, 100,000 entries": (60, SIM | {"scenario": CLIQUE, "policy": "eps-mats", "rounds": 40}),
    "mqtt": (15, CHAIN | {"rounds": 200}),
    "mqtt, 50 trials": (15, CHAIN | {"rounds": 100, "trials": 50}),
    "Learner": (100, CHAIN | {"learner": 500, "policy": "auto"}),
    "a whole run of 5,000 agents": (9, FAST | {"whole": True, "rounds": 100, "overrides": {"chain.agents": 5000}}),
    "a whole small command": (31, {"command": ["run", "pump-valve", "--engine", "sim", "--rounds", "100"]}),
    "a whole command on a farm": (9, {"command": ["run", "windfarm-11", "--engine", "fast"]}),
}
SERVER = """
import json, logging, sys, time, matsnet
logging.disable()
print(matsnet.__file__, flush=True)
for line in sys.stdin:
    options = json.loads(line)
    if rounds := options.pop("learner", 0):
        learner, world = matsnet.Learner(**options), matsnet.load(options["scenario"]).simulator()
        started = time.perf_counter()
        for _ in range(rounds):
            learner.tell(world.pull(learner.ask()))
        print(time.perf_counter() - started, flush=True)
    else:
        whole, started = options.pop("whole", False), time.perf_counter()
        loop_seconds = matsnet.run(**options).summary["loop_seconds"]
        print(time.perf_counter() - started if whole else loop_seconds, flush=True)
"""


def seconds(server, options):
    if "command" in options:
        started = time.perf_counter()
        command = [server.args[0], "-m", "matsnet", *options["command"]]
        subprocess.run(command, cwd=elsewhere, capture_output=True, check=True)
        return time.perf_counter() - started
    print(json.dumps(options), file=server.stdin, flush=True)
    return float(server.stdout.readline())


def ratio(ours, released, options, number):
    """Each goes first in every other pass."""
    taken = {server: seconds(server, options) for server in ((ours, released) if number % 2 else (released, ours))}
    return taken[ours] / taken[released]


with tempfile.TemporaryDirectory() as elsewhere:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": elsewhere}
    with (
        subprocess.Popen([sys.executable, "-c", SERVER], **pipes) as ours,
        subprocess.Popen([sys.argv[1], "-c", SERVER], **pipes) as released,
    ):
        if ours.stdout.readline() == released.stdout.readline():
            sys.exit("both Pythons import the same matsnet; is PYTHONPATH set?")
        for name, (passes, options) in CASES.items():
            if "".join(sys.argv[2:]) in name:
                _, *ratios = (ratio(ours, released, options, number) for number in range(1 + passes))  # one compiles
                check(f"{name}, over the release", median(ratios), at_most=1.05)
finish()
