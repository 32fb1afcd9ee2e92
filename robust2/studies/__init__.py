"""The replication: the paper's simulation study and its two applications.

Start with `runner.py`, which runs the data sets of `experiments.py` on `workers.py`. The crash
studies are in `applications/`, and the printed numbers in `paper/`. Both kinds of study keep their
results through `stores.py`.
"""

from robust2.studies.applications import load_application, replicate
from robust2.studies.runner import run_study
from robust2.studies.stores import Study, load
from robust2.studies.summaries import performance

__all__ = ["Study", "load", "load_application", "performance", "replicate", "run_study"]
