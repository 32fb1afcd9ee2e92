"""The paper's studies, and what the book needs to present them."""

from robust2.studies.runner import run_study
from robust2.studies.stores import Study, load
from robust2.studies.summaries import performance

__all__ = ["Study", "load", "performance", "run_study"]
