"""Pictures of maps, and charts, drawn by matplotlib."""
