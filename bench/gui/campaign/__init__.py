"""The page of an open campaign."""
