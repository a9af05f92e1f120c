version: 1
description: Six radios choose their own channels, and agree on them over IEEE 802.15.4
# Each radio's arms are the channels for its data. Outside networks spoil some channels at each place, and two radios
# that are near each other do badly on the same one. A reward is 1 if a test packet got through. The means are invented.
agents:
  gate: [15, 20, 25]
  barn: [15, 20, 25]
  silo: [15, 20, 25]
  well: [15, 20, 25]
  shed: [15, 20, 25]
  pond: [15, 20, 25]
groups:
  - {agents: [gate], reward: bernoulli, means: [0.9, 0.6, 0.5]}
  - {agents: [barn], reward: bernoulli, means: [0.9, 0.8, 0.4]}
  - {agents: [silo], reward: bernoulli, means: [0.8, 0.5, 0.7]}
  - {agents: [well], reward: bernoulli, means: [0.9, 0.7, 0.8]}
  - {agents: [shed], reward: bernoulli, means: [0.9, 0.4, 0.6]}
  - {agents: [pond], reward: bernoulli, means: [0.7, 0.9, 0.5]}
  - {agents: [gate, barn], reward: bernoulli, means: &near [[0.3, 0.9, 0.9], [0.9, 0.3, 0.9], [0.9, 0.9, 0.3]]}
  - {agents: [barn, silo], reward: bernoulli, means: *near}
  - {agents: [gate, well], reward: bernoulli, means: *near}
  - {agents: [barn, shed], reward: bernoulli, means: *near}
  - {agents: [silo, pond], reward: bernoulli, means: *near}
  - {agents: [well, shed], reward: bernoulli, means: *near}
  - {agents: [shed, pond], reward: bernoulli, means: *near}
rounds: 1000
network:
  round_ms: 200
  world_waits: false          # a slow agreement costs rounds at the old channels
  radio: 802.15.4
  topology:
    range_m: 60
    positions: {gate: [0, 0], barn: [50, 0], silo: [100, 0], well: [0, 50], shed: [50, 50], pond: [100, 50]}
