"""The compiled engine on one core, against a loop written for the 10-agent chain alone."""

import time
from statistics import median

from common import check, finish, note, yardstick

import matsnet
from matsnet.coordinator.experiment import Experiment


def round_us(policy, agents=10, trials=50, rounds=10_000, **options):
    result = matsnet.run(
        "bernoulli-chain",
        engine="fast",
        jobs=1,
        policy=policy,
        trials=trials,
        rounds=rounds,
        overrides={"chain.agents": agents},
        **options,
    )
    return 1e6 * result.summary["loop_seconds"] / trials / rounds


passes = [
    (
        yardstick("chain_yardstick", 50),
        round_us("mats"),
        round_us("eps-mats", epsilon=0.5),
        round_us("eps-mats"),
        round_us("mauce", trials=3),
        round_us("mats", agents=1000, trials=1),
    )
    for _ in range(5)
]
stick, mats, half, tenth, mauce, large = map(median, zip(*passes, strict=True))
note(
    f"µs a round: yardstick {stick:.2f}, mats {mats:.2f}, ε = 0.5 {half:.2f}, ε = 0.1 {tenth:.2f}, mauce {mauce:.1f}, "
    f"1,000 agents {large:.1f}"
)
check("mats, times as fast as the yardstick", stick / mats, at_least=2)
check("time at ε = 0.1, over ε = 1", tenth / mats, at_most=1)
check("time for each agent at 1,000 agents, over 10", large / 100 / mats, at_most=1.5)
check("mauce's round, over the yardstick's", mauce / stick, at_most=60)

started = time.perf_counter()
Experiment(matsnet.load("bernoulli-chain", {"chain.agents": 10_000}))
check("seconds to load and plan 10,000 agents", time.perf_counter() - started, at_most=10)
finish()
