"""When to replace: a policy for a population, or a time for one unit in service."""
