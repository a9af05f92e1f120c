version: 1
description: The Bernoulli chain on links of 2.4 kbit/s that carry 51 bytes at most
chain: {agents: 10, group_size: 2, reward: bernoulli}
rounds: 10000
coordination: {bits: 8}       # agents round each value that they send to 8 bits
network:
  bandwidth_kbps: 2.4
  max_message_bytes: 51
  delay_ms: 20
