version: 1
agents:
  pump: ['off', low, high]
  valve: [0, 1]
contexts:
  day:
    weight: 1
    groups:
    - agents: [pump, valve]
      name: flow
      reward: gaussian
      range: 1
    - agents: [pump]
      name: wear
      reward: gaussian
      range: 1
    forbid: []
  night:
    weight: 1
    groups:
    - agents: [pump, valve]
      name: flow
      reward: gaussian
      range: 1
    - agents: [pump]
      name: wear
      reward: gaussian
      range: 1
    forbid: []
forbid: []
rounds: 170
trials: 1
seed: 0
policy: {name: auto}
coordination: {method: exact, bits: 64}
network:
  coordinator_links: true
  links: []
  partitions: []
  outages: []
  round_ms: 0
site:
  equipment: false
  safe_arms: {pump: 'off'}
  safe_after_seconds: 30.0
  stall_seconds: 10.0
  context_seconds: 60
baseline:
  share: 0.3
  arms: {pump: high, valve: 1}
name: scenario
