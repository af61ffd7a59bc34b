"""A surface of blocks that pass objects to their neighbours, after Skima's thesis."""
