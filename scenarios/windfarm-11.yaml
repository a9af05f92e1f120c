version: 1
description: The paper's farm of 11 turbines on FLORIS, seven of which choose their yaw
wind_farm:
  turbine: nrel_5MW
  wind: {direction: 270, speed: 8.1, speed_sd: 0.005, turbulence_intensity: 0.1}
  power_noise_kw: 0
  turbines:                   # x is metres east and y is metres north; a fixed turbine stays at that yaw, in degrees
    T1: {x: 1000, y: 0, yaw_angles: [23, 27, 28]}
    T2: {x: 1500, y: 0, fixed: 0}
    T3: {x: 0, y: 750, yaw_angles: [-10, -6, -1]}
    T4: {x: 1000, y: 1125, yaw_angles: [23, 27, 28]}
    T5: {x: 1500, y: 1125, fixed: 0}
    T6: {x: 0, y: 1875, yaw_angles: [-10, -6, -1]}
    T7: {x: 1000, y: 2250, yaw_angles: [23, 27, 28]}
    T8: {x: 1500, y: 2250, fixed: 0}
    T9: {x: 0, y: 2625, yaw_angles: [-2, 1, 4]}
    T10: {x: 1000, y: 3375, yaw_angles: [23, 27, 28]}
    T11: {x: 1500, y: 3375, fixed: 0}
  groups:                     # the paper's groups; remove this key and matsnet finds groups from the wakes
    - {agents: [T1, T3], turbines: [T1, T2]}    # the power of T1 and T2 depends on the yaws of T1 and T3
    - {agents: [T3], turbines: [T3]}
    - {agents: [T3, T4, T6], turbines: [T4, T5]}
    - {agents: [T6], turbines: [T6]}
    - {agents: [T6, T7, T9], turbines: [T7, T8]}
    - {agents: [T9], turbines: [T9]}
    - {agents: [T9, T10], turbines: [T10, T11]}
rounds: 1000
policy: {name: eps-mats, epsilon: 0.1, c: 1}
