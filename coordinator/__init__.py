"""Opens sweeps, collects arms, hands out rewards and keeps the state."""
