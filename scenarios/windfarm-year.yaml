version: 1
description: A year on a farm whose wakes differ from its model's, and whose vane is 4° off
wind_farm:
  grid: {rows: 1, columns: 5, spacing_m: 600}
  turbine: nrel_5MW
  wind:
    # An invented year of ten-minute winds. To use your own, replace this key with `series: mast.csv`.
    generated: {days: 365, prevailing_direction: 260, mean_speed: 8, seed: 0}
    in_order: true              # play the winds in their order, one in each round
    turbulence_intensity: 0.07
  power_noise_kw: 20
  truth:                        # how the simulated real farm differs from the model
    wake_model: empirical_gauss
    direction_bias: 4           # the measured direction minus the real one, in degrees
    speed_noise: 0.03           # the standard deviation of measured speed, as a share of the real speed
    power_noise: 0.08           # the same for each turbine's power, in addition to power_noise_kw
