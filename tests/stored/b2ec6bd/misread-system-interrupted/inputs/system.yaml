
site: {energy_resource: {wind_resource: {wind_direction: [270, 90], shear: {alpha: 0.2, h_ref: 10},
  sector_probability: {data: [0.7, 0.3]}, weibull_a: {data: [8, 7]}, weibull_k: {data: [2, 2]}}}}
wind_farm: {layouts: [{coordinates: {x: [0, 800], y: [0, 0]}}], turbines: {hub_height: 100, rotor_diameter: 120,
  performance: {Cp_curve: {Cp_wind_speeds: [3, 11, 25], Cp_values: [0.45, 0.45, 0.04]},
                Ct_curve: {Ct_wind_speeds: [3, 11, 25], Ct_values: [0.8, 0.8, 0.1]}}}}
