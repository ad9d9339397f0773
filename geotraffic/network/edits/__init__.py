"""The edits that a scenario makes to a copy of the network."""
