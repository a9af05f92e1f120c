version: 1
description: Two contexts that change from round to round, each with its own best joint arm
agents:
  pump: [off, low, high]
  valve: [0, 1]
contexts:                     # each round's context is drawn at random, in proportion to its weight
  day:
    weight: 2
    groups:
      - {agents: [pump, valve], sd: 0.3, means: [[0.1, 0.2], [0.5, 0.4], [0.9, 1.2]]}
  night:
    weight: 1
    groups:
      - {agents: [pump], sd: 0.3, means: [0.4, 0.8, 0.1]}
      - {agents: [valve], reward: bernoulli, means: [0.7, 0.3]}
rounds: 2000
