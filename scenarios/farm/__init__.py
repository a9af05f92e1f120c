"""Wind farms on FLORIS."""
