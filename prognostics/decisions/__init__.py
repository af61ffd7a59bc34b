"""Forecasts in, decisions out: replacement, life statistics, drive voltage and routing.

Import from the module of each subject. Nothing is gathered here, so that the engine can ask for a
voltage without loading scipy, networkx or SimPy.
"""
