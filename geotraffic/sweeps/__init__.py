"""Many runs of one model: planned, sent to processes or a cluster, and gathered."""
