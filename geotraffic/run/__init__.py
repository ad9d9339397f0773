"""What all models share: a case, its solving and its result, and the runner of a `ModelSpec`."""
