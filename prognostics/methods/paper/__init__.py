"""The method of Skima and others: a double exponential, fitted and then filtered."""
