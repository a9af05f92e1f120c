version: 1
wind_farm:
  layout: inputs/pair.csv
  scale: 1
  turbines: {}
  wind: {speed_sd: 0.1, in_order: false}
  neighbours: 2
  negligible_gain_kw: 1
  reference: auto
forbid: []
rounds: 30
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
name: scenario
