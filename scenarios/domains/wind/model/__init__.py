"""What the learner may know of a farm: its model, and the groups, priors and readings made from that.

Nothing here imports the truth, which `make lint` checks.
"""
