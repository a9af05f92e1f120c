version: 1
description: Five villages each send their workers to one of the nearby mines
gem_mining: {villages: 5, seed: 0}    # this seed sets the workers, the mines in reach and their odds
rounds: 10000
policy: {name: eps-mats, epsilon: 0.1, c: 1}
