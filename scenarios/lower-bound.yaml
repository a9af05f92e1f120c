version: 1
description: A small version of Theorem 3's problem, on which MATS is very slow to learn
lower_bound:
  groups: 4                   # each has one agent; the agents' best arms can only be played all together
  decoys: 8                   # the number of worse arms that each agent has
  mean: 3.5                   # the mean reward of a worse arm
  gap: 0.5                    # how much more the best arm pays
rounds: 10000
policy: {name: mats}
