version: 1
description: Autonomous turbines that talk over LoRa, each for at most 1% of any hour
wind_farm:
  grid: {rows: 1, columns: 5, spacing_m: 600}
  turbine: nrel_5MW
  wind:
    generated: {days: 365, prevailing_direction: 260, mean_speed: 8, seed: 0}    # a year of invented ten-minute winds
    in_order: true
    turbulence_intensity: 0.07
  power_noise_kw: 20
  truth: {wake_model: empirical_gauss, direction_bias: 4, speed_noise: 0.03, power_noise: 0.08}
coordination:
  mode: autonomous
network:
  round_ms: 600000            # ten minutes, so play it with --engine sim
  radio: lora-sf9             # one shared channel, 115 bytes in a frame
  duty_cycle: 0.01
  topology: {range_m: 1500}   # a turbine hears the two nearest on each side, and the coordinator
  world_waits: false          # this matters if you make the run swept
