"""A road network: its tables, and the graph that each vehicle class travels on."""
