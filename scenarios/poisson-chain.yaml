version: 1
description: The paper's 0101-chain with Poisson rewards
chain: {agents: 10, group_size: 2, reward: poisson}    # group_size may be 2 or 3
rounds: 10000
policy: {name: eps-mats, epsilon: 0.1, c: 1}
