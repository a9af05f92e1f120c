version: 1
wind_farm:
  layout: inputs/system.yaml
  scale: 1
  turbines: {}
  wind: {speed_sd: 0}
  neighbours: 2
  negligible_gain_kw: 1
  reference: none
forbid: []
rounds: 120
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
name: system
