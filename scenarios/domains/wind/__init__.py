"""Wind farms: turbines that choose their yaws, simulated by FLORIS."""
