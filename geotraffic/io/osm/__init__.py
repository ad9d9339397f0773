"""OpenStreetMap roads from a file, a download or an osmnx graph."""
