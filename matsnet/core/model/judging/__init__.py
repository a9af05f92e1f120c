"""What a ledger of `auto` does beyond adding up: it doubts readings, and asks for local arms to be played again.

All of it is plain functions over the flat rows of a `Sheet`, which ledgers call and the fast engine compiles.
"""
