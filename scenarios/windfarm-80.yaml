version: 1
description: A grid of 80 turbines, seven rotor diameters apart, with the wind along its rows
wind_farm:
  grid: {rows: 8, columns: 10, spacing_m: 882}
  turbine: nrel_5MW
  wind: {direction: 270, speed: 8.0, turbulence_intensity: 0.06}
  yaw_angles: [0, 12.5, 25]
  power_noise_kw: 50          # the standard deviation of each turbine's power reading
  reference: auto             # gives no regret on a farm this large; serial-refine does, but is slow the first time
rounds: 300
