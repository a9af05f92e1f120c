version: 1
description: A small table written by hand, to copy as the start of your own
agents:                       # name: its arms, numbers or text
  pump: [off, low, high]
  valve: [0, 1]
groups:
  - agents: [pump, valve]
    reward: gaussian          # or bernoulli, poisson
    sd: 0.1
    means: [[0.1, 0.2], [0.5, 0.4], [1.2, 0.9]]    # one axis for each agent, in the order listed
forbid:                       # combinations that are never played
  - {pump: high, valve: 0}
rounds: 2000
