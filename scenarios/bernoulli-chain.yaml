version: 1
description: The paper's 0101-chain with Bernoulli rewards
chain: {agents: 10, group_size: 2, reward: bernoulli}    # each group has 2 or 3 neighbouring agents
rounds: 10000
policy: {name: eps-mats, epsilon: 0.1, c: 1}
