"""The domains whose groups pay from tables: written out, generated, or read from a file."""
