"""What was read from a network, what was assumed, and what looks wrong."""
