version: 1
description: A small table written by hand, to copy as the start of your own
agents:                       # each agent's name and its arms (choices), as numbers or text
  pump: [off, low, high]
  valve: [0, 1]
groups:                       # each group gets a reward that depends on the arms of its agents
  - agents: [pump, valve]
    reward: gaussian          # or bernoulli, or poisson
    sd: 0.1                   # the standard deviation of the reward
    means: [[0.1, 0.2], [0.5, 0.4], [1.2, 0.9]]    # a row for each arm of pump, a column for each of valve
forbid:                       # combinations of arms that are never played
  - {pump: high, valve: 0}
rounds: 2000
