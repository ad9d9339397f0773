"""What the writers and readers of our own files agree on. Later releases must still read them."""
