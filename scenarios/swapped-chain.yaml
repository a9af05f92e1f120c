version: 1
description: The Bernoulli chain, with every agent's two arms swapped half-way
chain: {agents: 10}
changes:
  - {after: 5000, reverse_arms: all}
rounds: 10000
