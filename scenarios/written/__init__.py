"""From agents, groups, contexts and rules, as a scenario writes them, to a problem."""
