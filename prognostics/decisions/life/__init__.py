"""Life statistics of a population, with the units that have not failed as censored."""
