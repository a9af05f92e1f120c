"""The ledgers that the coordinator hosts, and what can be read from them."""
