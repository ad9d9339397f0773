"""Reading demand: OD tables, trip ends and zones."""
