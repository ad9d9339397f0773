"""Report pages: what they say, and their HTML. They hold no script and fetch nothing."""
