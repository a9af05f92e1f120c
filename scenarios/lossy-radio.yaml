version: 1
description: The Bernoulli chain on a radio that loses a fifth of its messages, in bursts
chain: {agents: 10, group_size: 2, reward: bernoulli}
rounds: 2000
policy: {name: eps-mats}
network:
  loss: 0.2                   # the share of messages lost
  burst: 3                    # the mean number lost in a row
  delay_ms: 10
  jitter_ms: 10               # each message takes up to this much longer
  duplicates: 0.01            # the share of messages that arrive twice
  deadline_ms: 300            # the longest wait for the agents' choices; remove it to resend until all have arrived
