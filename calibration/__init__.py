"""Raw readings in, physical quantities out."""
