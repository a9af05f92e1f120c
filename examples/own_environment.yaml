version: 1
agents:
  heater: [0, 1, 2]
  vent: [closed, open]
groups:                       # no means: the environment pays the rewards
  - {name: comfort, agents: [heater, vent]}
  - {name: fuel, agents: [heater]}
rounds: 300
