"""Your own policy: Learning with Linear Rewards (Gai, Krishnamachari and Jain, 2012).

python llr.py
matsnet run bernoulli-chain --policy llr:llr
"""

import numpy as np

import matsnet

GROUPS = 9  # their L: how many local arms are played together


def llr(table, rng):
    """Each local arm's mean, plus a bonus that shrinks with its pulls. An untried one comes first."""
    bonus = np.sqrt((GROUPS + 1) * np.log(table.round) / table.pulls)
    return np.where(table.pulls > 0, table.means + bonus, np.inf)


if __name__ == "__main__":
    comparison = matsnet.compare("bernoulli-chain", policy=[llr, "eps-mats"], rounds=3000, trials=5, out="llr")
    print(comparison.to_dataframe()[["setting", "regret_mean", "regret_ci95"]])
    print("The plot is llr/regret.png")
