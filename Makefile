PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
RESULTS ?= results
READY := $(VENV)/.ready
LOWEST ?= .venv-lowest

LOWEST_FILES = tests/files $(wildcard tests/*/test_imputer.py tests/*/test_longitudinal.py) \
	$(shell grep -rl --include='test_*.py' lifelines tests)
LOWEST_TESTS := test_archives or test_read or test_layouts or test_samples or test_writing \
	or test_imputer or mmrm or nlme or lifelines

.PHONY: book test lab replicate lint notebooks benchmark check-site check-install check-lower-bounds lock clean

book: $(READY)  ## execute the notebooks and build the site in _build/html; PAGES="a b" for a few
	ROBUST2_RESULTS=$(abspath $(RESULTS)) $(BIN)/python -m book.build $(PAGES)

test: $(READY)
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal

lab: $(READY)  ## copy the readers' notebooks to lab/, keeping any edits, and open JupyterLab there
	ROBUST2_RESULTS=$(abspath $(RESULTS)) $(BIN)/python -m book.lab $(PAGES)

replicate: $(READY)  ## compute whatever the folder RESULTS lacks of the paper's tables
	@echo "1. Tables 4 and 5, Web Appendix D: computing the steps that $(RESULTS) lacks."
	$(BIN)/robust2 replicate --output $(RESULTS)
	@echo "2. Tables 1 to 3, Web Appendix C: computing the data sets that $(RESULTS) lacks."
	@echo "   Those it has are kept, and count as done in the progress bar."
	$(BIN)/robust2 simulate --output $(RESULTS)/simulations
	@if test -d $(RESULTS)/benchmarks; then echo "3. Benchmarks: kept as they are in $(RESULTS)."; \
		else cp -R results/benchmarks $(RESULTS) && echo "3. Benchmarks: copied from results."; fi
	@echo "   None was recomputed: they are no part of the paper, and make benchmark remakes them."

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

notebooks: $(READY)  ## rewrite each .ipynb from its .py twin
	$(BIN)/jupytext --quiet --update --to ipynb notebooks/*.py

benchmark: $(READY)  ## compute what results/benchmarks lacks or has outdated; REDO=--redo for all
	-$(BIN)/python -m pip install --quiet --constraint requirements.lock --requirement benchmarks/peers.txt
	-$(BIN)/python -m pip install --quiet --no-deps lifelines autograd autograd-gamma  # it asks for pandas 2
	for name in calls speed imputers.prediction warm_starts accuracy trial grid; do \
		$(BIN)/python -m benchmarks.$$name $(REDO) || exit 1; done
	test -z "$$MICEFOREST_PYTHON" || $(BIN)/python -m benchmarks.imputers
	! Rscript -e 'library(smcfcs)' 2>/dev/null || $(BIN)/python -m benchmarks.imputers.formulas $(REDO)
	test -z "$$ROBUST2_ACIC" || $(BIN)/python -m benchmarks.acic $(REDO)

check-site: $(READY)  ## open every built page, and every notebook in JupyterLab, in headless Chromium
	$(BIN)/python -m book.check_site
	$(BIN)/python -m book.check_lab
	$(BIN)/python -m book.check_sizes

check-install: $(READY)  ## build the wheel, and use it from a clean environment
	$(BIN)/python tests/check_install.py

# Old libraries warn of what newer ones have deprecated, which is no fault of ours.
check-lower-bounds: $(LOWEST)/.ready  ## run some tests on the oldest versions allowed, with lifelines
	PYTHONPATH="$(CURDIR)" NUMBA_CACHE_DIR=$(abspath $(LOWEST))/numba \
		$(LOWEST)/bin/python -m pytest -p no:cacheprovider \
		-W ignore::DeprecationWarning $(sort $(LOWEST_FILES)) -k "$(LOWEST_TESTS)"

lock:  ## pin the newest versions that pyproject.toml allows; needs uv
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-annotate --no-header --quiet --output-file requirements.lock

clean:
	rm -rf _build

$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.12")'
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-deps --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@

$(LOWEST)/.ready: pyproject.toml tests/lower_bounds.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python tests/lower_bounds.py > $(LOWEST)/requirements.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-compile --requirement $(LOWEST)/requirements.txt
	touch $@
