"""Max-sum on a wide grid, and very many agents, on fast."""

import json
import subprocess
import sys
from statistics import median

from common import check, finish, note, seconds_a_round

import matsnet

PLAY = """
import json, re, sys, time, matsnet
matsnet.run("bernoulli-chain", engine="fast", rounds=1)
memory = lambda: int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
started, before = time.perf_counter(), memory()
result = matsnet.run("bernoulli-chain", engine="fast", rounds=1000, overrides={"chain.agents": int(sys.argv[1])})
print(json.dumps([time.perf_counter() - started, result.summary["loop_seconds"], memory() - before]))
"""


def grid_seconds(engine, rounds, bits):
    grid = {"grid": {"rows": 30, "columns": 30}, "coordination": {"method": "max-sum", "bits": bits}}
    return seconds_a_round(matsnet.run(grid, engine=engine, policy="eps-mats", rounds=rounds))


def for_each_agent(agents):
    done = subprocess.run([sys.executable, "-c", PLAY, str(agents)], capture_output=True, text=True, check=True)
    seconds, playing, megabytes = json.loads(done.stdout)
    note(f"{agents:,} agents: {seconds:.1f} s, of which {playing:.1f} s play 1,000 rounds; {megabytes:,.0f} MB")
    return seconds / agents, megabytes / agents


for bits in (64, 8):
    passes = [(grid_seconds("sim", 2, bits), grid_seconds("fast", 200, bits)) for _ in range(3)]
    note("sim {:.2f} s, fast {:.4f} s a round".format(*map(median, zip(*passes, strict=True))))
    check(
        f"30 × 30 grid, {bits} bits: times quicker than sim", median(sim / fast for sim, fast in passes), at_least=200
    )
few, many = for_each_agent(10_000), for_each_agent(100_000)
check("time for each agent at 100,000, over 10,000", many[0] / few[0], at_most=1.5)
check("memory for each agent at 100,000, over 10,000", many[1] / few[1], at_most=1.5)
finish()
