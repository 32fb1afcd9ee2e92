# conda env create --file environment.yml
# The ranges are pyproject.toml's. For the exact versions behind the book, see requirements.lock.
name: robust2
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.13  # the versions that are tested
  - pip
  - charset-normalizer>=3.3
  - distributed>=2025.1
  - filelock>=3.16
  - formulaic>=1.2.2
  - hypothesis>=6.100
  - ipykernel>=6.29
  - joblib>=1.5
  - jupyter-book>=1.0.4,<2
  - jupyterlab>=4.2
  - jupytext>=1.16
  - matplotlib>=3.9
  - mypy>=1.11
  - numba>=0.63,<0.69
  - numpy>=2.0.1
  - openpyxl>=3.1.3
  - pandas>=2.2.2
  - papermill>=2.6
  - playwright-python>=1.49  # conda-forge's "playwright" is only the driver
  - polars>=1.0
  - pooch>=1.8
  - pyarrow>=17
  - pytest-xdist>=3.6
  - pytest>=8
  - pyyaml>=6
  - requests>=2.32.2
  - ruff>=0.6
  - scikit-learn>=1.6
  - scipy>=1.13
  - setuptools>=77
  - statsmodels>=0.14.2
  - tabulate>=0.9
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - pip:
      # PyMC's stack is all here, since pip would replace conda's to suit pymc-bart.
      - arviz-stats>=0.8
      - arviz>=0.23
      - bartrs>=0.4,<0.5; python_version >= '3.12'
      - causaldata>=0.1.5
      - import-linter>=2.1
      - pymc-bart>=0.11,<0.14
      - pymc>=5.28,<7
      - pyreadstat>=1.3.6
      - python-calamine>=0.12
      - rdata>=1.0,<1.2
      - sphinx-mathjax-offline>=0.0.2
      - --editable .
