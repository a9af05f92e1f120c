version: 1
description: The Bernoulli chain, with every agent's two arms swapped half-way
chain: {agents: 10}
changes:
  - {after: 5000, reverse_arms: all}    # after round 5000, each agent's arm 0 pays what its arm 1 did, and vice versa
rounds: 10000
