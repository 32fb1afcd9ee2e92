"""The replication: the paper's simulation study and its two applications."""

from robust2.studies.applications import load_application, replicate
from robust2.studies.runner import run_study
from robust2.studies.stores import Study, load
from robust2.studies.summaries import performance

__all__ = ["Study", "load", "load_application", "performance", "replicate", "run_study"]
