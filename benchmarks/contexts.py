"""A round with 72 contexts that change at random, against the same round with one."""

from statistics import median

from common import check, finish, note

import matsnet

AGENTS = {f"a{number}": [0, 1] for number in range(10)}
MEANS = [[0.75, 1.0], [0.25, 0.9]], [[0.75, 0.25], [1.0, 0.9]]


def chain(shift):
    """The Bernoulli chain, begun at another agent, so that each context has a plan of its own."""
    names = [*AGENTS][shift % 10 :] + [*AGENTS][: shift % 10]
    return [{"agents": names[at : at + 2], "reward": "bernoulli", "means": MEANS[at % 2]} for at in range(9)]


SCENARIOS = {
    "none": {"groups": chain(0)},
    "one": {"contexts": {"only": {"groups": chain(0)}}},
    "72": {"contexts": {str(shift): {"groups": chain(shift)} for shift in range(72)}},
}
LOADED = {name: matsnet.load({"agents": AGENTS, "policy": "mats", **keys}) for name, keys in SCENARIOS.items()}

for engine, count, options in (("fast", 15, {"rounds": 10_000, "trials": 20, "jobs": 1}), ("mqtt", 5, {"rounds": 500})):
    passes = [
        {
            name: matsnet.run(scenario, engine=engine, **options).summary["loop_seconds"]
            for name, scenario in LOADED.items()
        }
        for _ in range(count)
    ]
    rounds = options["rounds"] * options.get("trials", 1)
    note(
        f"{engine}, µs a round: " + ", ".join(f"{n} {1e6 * median(p[n] for p in passes) / rounds:,.2f}" for n in LOADED)
    )
    check(f"{engine}: 72 contexts, over one", median(times["72"] / times["one"] for times in passes), at_most=1.2)
    note(f"{engine}: 72 contexts, over a scenario with none: {median(t['72'] / t['none'] for t in passes):.2f}")
finish()
