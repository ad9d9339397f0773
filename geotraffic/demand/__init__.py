"""Trip ends, gravity, counts and fitting to them."""
