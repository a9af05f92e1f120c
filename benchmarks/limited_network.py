"""What loss costs under a deadline, and how good max-sum's choices are."""

import numpy as np
from common import check, finish, note

import matsnet
from matsnet.agents.methods import choose_together, make_method
from matsnet.experiment.experiment import make_experiment

for name in ("bernoulli-chain", "poisson-chain"):
    lossless = matsnet.run(name, engine="fast", trials=400)
    lossy = matsnet.run(name, engine="sim", trials=10, overrides={"network": {"loss": 0.2, "deadline_ms": 50}})
    note(
        f"{name}: {lossy.regret_mean:.0f} ± {lossy.regret_se:.0f} at 20% loss on every link, "
        f"{lossless.regret_mean:.0f} ± {lossless.regret_se:.0f} with none"
    )
    check(f"{name}: regret at 20% loss, over lossless", lossy.regret_mean / lossless.regret_mean, at_most=1.3)

for arms in (2, 3):
    shares = []
    for seed in range(50):
        experiment = make_experiment(matsnet.load("grid", {"grid.seed": seed, "grid.arms": arms}))
        context, roles = experiment.contexts[0], experiment.plans[0].roles
        thetas = [[mean for table in role.tables for mean in context.world.means[table.group]] for role in roles]
        joint = choose_together([make_method(role, experiment.episode(0, 0, 1).settings) for role in roles], 0, thetas)[
            0
        ]
        chance = sum(np.mean(means) for means in context.world.means)
        shares.append((context.world.mean_reward(joint) - chance) / (context.optimum.value - chance))
    check(f"max-sum on 6 × 6 grids of {arms} arms, share of the way to the optimum", np.mean(shares), at_least=0.97)
finish()
