"""Turn bans, compulsory turns and turn penalties: from their table to a class's graph."""
