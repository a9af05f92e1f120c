version: 1
description: A grid of 80 turbines, seven rotor diameters apart, with the wind along its rows
wind_farm:
  grid: {rows: 8, columns: 10, spacing_m: 882}
  turbine: nrel_5MW
  wind: {direction: 270, speed: 8.0, turbulence_intensity: 0.06}
  yaw_angles: [0, 12.5, 25]
  power_noise_kw: 50
  reference: auto             # serial-refine gives a regret, and takes a few minutes once
rounds: 300
