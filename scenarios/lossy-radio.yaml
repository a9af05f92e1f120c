version: 1
description: The Bernoulli chain on a radio that loses a fifth of its messages, in bursts
chain: {agents: 10, group_size: 2, reward: bernoulli}
rounds: 2000
policy: {name: eps-mats}
network:
  loss: 0.2
  burst: 3
  delay_ms: 10
  jitter_ms: 10
  duplicates: 0.01
  deadline_ms: 300            # null: resend until everything has arrived
