version: 1
description: A year on a farm whose wakes differ from its model's, and whose vane is 4° off
wind_farm:
  grid: {rows: 1, columns: 5, spacing_m: 600}
  turbine: nrel_5MW
  wind:
    generated: {days: 365, prevailing_direction: 260, mean_speed: 8, seed: 0}    # or series: mast.csv
    in_order: true              # one round for each ten minutes, in order
    turbulence_intensity: 0.07
  power_noise_kw: 20
  truth:                        # how the simulated real farm differs from the model
    wake_model: empirical_gauss
    direction_bias: 4           # measured less real, in degrees
    speed_noise: 0.03
    power_noise: 0.08
