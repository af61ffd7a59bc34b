"""The default method: a particle filter for each ageing curve, weighed by their evidence."""
