"""Networks and results in our own formats, which every later release must still open."""
