"""A health series in, a remaining-life distribution out."""
