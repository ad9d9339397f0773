"""From users' files and tables to networks, zones, demand and settings."""
