"""What is made from a stored campaign: exports, the report and a reanalysis."""

from bench.results.export import export_campaign

__all__ = ["export_campaign"]
