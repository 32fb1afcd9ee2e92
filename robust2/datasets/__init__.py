"""Data to try the package on.

`scenarios.py` simulates the paper's three scenarios, and is the place to start. `crashes.py` reads
its two crash files, and `trials.py` has trials with dropout. `downloads.py` fetches the real files.
"""

from robust2.common.errors import DataUnavailableError
from robust2.datasets.crashes import covariates, fars, nass_cds
from robust2.datasets.scenarios import SCENARIOS, Scenario, simulate
from robust2.datasets.trials import antidepressant, dropout

__all__ = [
    "SCENARIOS",
    "DataUnavailableError",
    "Scenario",
    "antidepressant",
    "covariates",
    "dropout",
    "fars",
    "nass_cds",
    "simulate",
]
