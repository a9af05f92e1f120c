"""What every part shares: the hypergraph, the plan, randomness and messages."""
