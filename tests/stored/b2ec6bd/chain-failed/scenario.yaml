version: 1
description: The paper's 0101-chain with Poisson rewards
chain: {agents: 3, group_size: 2, reward: poisson}
forbid: []
rounds: 300
trials: 2
seed: 0
policy: {name: auto}
coordination: {method: exact, bits: 64}
network:
  coordinator_links: true
  links: []
  partitions: []
  outages: []
  round_ms: 0
name: poisson-chain
