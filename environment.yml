# conda env create --file environment.yml
# The ranges are pyproject.toml's. For the exact versions behind the book, see requirements.lock.
name: robust2
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - arviz-stats>=0.8
  - arviz>=0.23
  - distributed>=2025.1
  - filelock>=3.16
  - formulaic>=1.2.2
  - import-linter>=2.1
  - ipykernel>=6.29
  - joblib>=1.5
  - jupyter-book>=1.0.4,<2
  - jupyterlab>=4.2
  - jupytext>=1.16
  - matplotlib>=3.9
  - mypy>=1.11
  - numba>=0.63
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2
  - papermill>=2.6
  - playwright>=1.49
  - polars>=1.0
  - pooch>=1.8
  - pyarrow>=17
  - pymc>=5.28
  - pyreadstat>=1.3
  - pytest-xdist>=3.6
  - pytest>=8
  - pyyaml>=6
  - requests>=2.32
  - ruff>=0.6
  - scipy>=1.13
  - setuptools>=77
  - statsmodels>=0.14
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xlrd>=2.0
  - pip:
      - causaldata>=0.1.5
      - pymc-bart>=0.11
      - rdata>=1.0
      - sphinx-mathjax-offline>=0.0.2
      - --editable .
