"""Shortest paths, the routes in use, and network loading at fixed link costs."""
