version: 1
description: Autonomous turbines that go on learning while their coordinator is cut off
wind_farm:
  grid: {rows: 1, columns: 5, spacing_m: 600}
  turbine: nrel_5MW
  wind:
    generated: {days: 20, prevailing_direction: 260, mean_speed: 8, seed: 0}    # 2,880 invented ten-minute winds
    in_order: true
    turbulence_intensity: 0.07
  power_noise_kw: 20
  truth: {wake_model: empirical_gauss, direction_bias: 4, speed_noise: 0.03, power_noise: 0.08}
coordination:
  mode: autonomous            # each turbine keeps its own statistics, and speaks only when it has news
network:
  round_ms: 10                # the real time that a round takes here
  outages:                    # from round 30 to round 2,800, nothing reaches the coordinator or comes from it
    - {agent: coordinator, start_ms: 300, end_ms: 28000}
