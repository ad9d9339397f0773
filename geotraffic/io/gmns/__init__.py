"""The General Modeling Network Specification (GMNS): a network as a folder of CSV tables."""
