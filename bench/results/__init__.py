"""What is made from a stored campaign: exports, the report and a reanalysis."""

from bench.results.export import export_campaign
from bench.results.reanalysis import reanalyse
from bench.results.report import write_report

__all__ = ["export_campaign", "reanalyse", "write_report"]
