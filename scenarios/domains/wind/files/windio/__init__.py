"""windIO's plants.

Its own loader gives no line numbers and sets no limits, and its validator refuses files that lack only what matsnet
never uses. So `documents.py` loads the files.
"""
