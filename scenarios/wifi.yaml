version: 1
description: Eight Wi-Fi access points choose channels, and a new network appears next door
# A round is one minute, and the run is one week. Each access point is an agent, and its arms are channels. Its reward
# is its own throughput in Mbit/s, which depends on its channel and on the channels of its two nearest neighbours.
# The means are invented. Each starts from 70 Mbit/s, and is reduced by outside networks on the same channel and by
# each neighbour on the same channel.
agents:
  lobby: [1, 6, 11]
  cafe: [1, 6, 11]
  sales: [1, 6, 11]
  meeting: [1, 6, 11]
  design: [1, 6, 11]
  support: [1, 6, 11]
  lab: [1, 6, 11]
  store: [1, 6, 11]
groups:
  - name: lobby throughput
    agents: [lobby, sales, cafe]
    sd: 8
    means:
      - [[24, 32, 32], [37, 49, 49], [37, 49, 49]]
      - [[66, 50, 66], [43, 32, 43], [66, 50, 66]]
      - [[63, 63, 47], [63, 63, 47], [41, 41, 31]]
  - name: cafe throughput
    agents: [cafe, lobby, meeting]
    sd: 8
    means:
      - [[33, 47, 47], [44, 63, 63], [44, 63, 63]]
      - [[60, 42, 60], [45, 31, 45], [60, 42, 60]]
      - [[42, 42, 29], [42, 42, 29], [32, 32, 22]]
  - name: sales throughput
    agents: [sales, meeting, lobby]
    sd: 8
    means:
      - [[29, 36, 36], [48, 60, 60], [48, 60, 60]]
      - [[66, 53, 66], [40, 32, 40], [66, 53, 66]]
      - [[66, 66, 53], [66, 66, 53], [40, 40, 32]]
  - name: meeting throughput
    agents: [meeting, sales, design]
    sd: 8
    means:
      - [[26, 37, 37], [47, 66, 66], [47, 66, 66]]
      - [[63, 44, 63], [35, 24, 35], [63, 44, 63]]
      - [[63, 63, 44], [63, 63, 44], [35, 35, 24]]
  - name: design throughput
    agents: [design, lab, support]
    sd: 8
    means:
      - [[28, 40, 40], [47, 66, 66], [47, 66, 66]]
      - [[52, 37, 52], [32, 22, 32], [52, 37, 52]]
      - [[66, 66, 47], [66, 66, 47], [40, 40, 28]]
  - name: support throughput
    agents: [support, sales, design]
    sd: 8
    means:
      - [[29, 44, 44], [41, 63, 63], [41, 63, 63]]
      - [[66, 43, 66], [47, 30, 47], [66, 43, 66]]
      - [[56, 56, 36], [56, 56, 36], [39, 39, 25]]
  - name: lab throughput
    agents: [lab, design, support]
    sd: 8
    means:
      - [[32, 43, 43], [50, 66, 66], [50, 66, 66]]
      - [[46, 34, 46], [30, 22, 30], [46, 34, 46]]
      - [[63, 63, 47], [63, 63, 47], [41, 41, 31]]
  - name: store throughput
    agents: [store, lab, support]
    sd: 8
    means:
      - [[27, 34, 34], [45, 56, 56], [45, 56, 56]]
      - [[63, 50, 63], [38, 30, 38], [63, 50, 63]]
      - [[66, 66, 53], [66, 66, 53], [40, 40, 32]]
changes:
  - after: 5040                # after half a week, the new network slows lobby and sales on channel 6
    means:
      lobby throughput:
        - [[24, 32, 32], [37, 49, 49], [37, 49, 49]]
        - [[28, 21, 28], [18, 14, 18], [28, 21, 28]]
        - [[63, 63, 47], [63, 63, 47], [41, 41, 31]]
      sales throughput:
        - [[29, 36, 36], [48, 60, 60], [48, 60, 60]]
        - [[31, 25, 31], [19, 15, 19], [31, 25, 31]]
        - [[66, 66, 53], [66, 66, 53], [40, 40, 32]]
rounds: 10080
