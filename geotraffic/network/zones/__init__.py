"""Zones, and the centroids and connectors that join them to the roads."""
