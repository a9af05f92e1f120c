"""The coordinator of an autonomous run. It appoints the agents and collects their reports; nothing waits for it."""
