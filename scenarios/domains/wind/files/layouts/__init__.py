"""Readers of layouts: tables and maps, and the choice of a reader for any file."""
