"""Links, nodes and zones as GeoDataFrames, and each vehicle class's copy of them."""
