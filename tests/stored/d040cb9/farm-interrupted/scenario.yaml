version: 1
wind_farm:
  layout: inputs/farm.csv
  scale: 1
  turbines: {}
  wind: {speed_sd: 0, rose: inputs/rose.csv, direction_bins: 4, in_order: false}
  neighbours: 2
  negligible_gain_kw: 1
  reference: none
forbid: []
rounds: 70
trials: 1
seed: 0
policy: {name: auto}
coordination: {method: exact, bits: 16}
network:
  coordinator_links: true
  links: []
  partitions: []
  outages: []
  round_ms: 0
name: scenario
