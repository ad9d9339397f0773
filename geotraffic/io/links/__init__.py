"""Matching a link table from any tool to our columns, types and units."""
