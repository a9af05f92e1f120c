"""Text, YAML and tables, as people save them."""
