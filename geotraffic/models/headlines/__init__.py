"""What each model found, described once for the terminal, the report and a notebook."""
