"""The domains that ship with matsnet. General code finds them by entry point, and never imports them."""
