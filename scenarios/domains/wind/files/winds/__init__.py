"""Wind series and roses."""
