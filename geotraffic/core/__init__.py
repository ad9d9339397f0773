"""What every layer shares: errors, notices, progress, ids, settings and the link columns."""
