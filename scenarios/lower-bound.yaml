version: 1
description: Theorem 3's instance, on which MATS needs time exponential in the number of groups
lower_bound: {groups: 4, decoys: 8, mean: 3.5, gap: 0.5}
rounds: 10000
policy: {name: mats}
