"""The simulated real farm, which pays the rewards. The learner gets only what it measures."""
