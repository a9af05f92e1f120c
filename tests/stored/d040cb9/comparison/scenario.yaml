version: 1
description: A small table written by hand, to copy as the start of your own
agents:
  pump: ['off', low, high]
  valve: [0, 1]
groups:
- agents: [pump, valve]
  reward: gaussian
  sd: 0.1
  means:
  - [0.1, 0.2]
  - [0.5, 0.4]
  - [1.2, 0.9]
  range: 1
forbid:
- pump: [high]
  valve: [0]
rounds: 20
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
name: pump-valve
