# `make` lists the tasks. Each one sets up .venv first. ARGS goes to Snakemake or to pytest.
PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
READY := .venv/ready
REFERENCE ?= ../shared/reference
CATALOGUES = "$(REFERENCE)/three_body/*.csv", "$(REFERENCE)/users/simo.csv", "$(REFERENCE)/orbits/*.csv"

.PHONY: help setup tables survey proofs atlas report docs test test-all lowest lint bench bench-all publish lock

help:
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/  make \1\t\2/p' Makefile | expand -t 20

$(INSTALLED): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "equiloop needs Python 3.11 or newer. Run: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	@# Unlike pip, this uses every core. It fails on a library's stray file that is not Python 3, which does no harm.
	$(BIN)/python -m compileall -qq -j 0 src .venv/lib || true
	touch $@

$(READY): $(INSTALLED)
	$(BIN)/python -m equiloop.cli.steps compile_kernels
	touch $@

setup: $(READY) ## install into .venv, and compile the kernels

tables: $(READY) ## rebuild the paper's tables in results/paper
	$(BIN)/equiloop run tables $(ARGS)

survey: $(READY) ## run the survey of config/config.yaml into results/survey
	$(BIN)/equiloop run survey $(ARGS)

proofs: $(READY) ## prove the survey's stable orbits and a sample of the others, and add that to its tables
	$(BIN)/equiloop run proofs $(ARGS)

atlas: $(READY) ## build the atlas of config/atlas.yaml in results/atlas; this is the longest run
	$(BIN)/equiloop run atlas $(if $(wildcard $(REFERENCE)),--config 'atlas={compare: [$(CATALOGUES)]}') $(ARGS)

report: $(READY) ## build the gallery of the paper's orbits
	$(BIN)/equiloop run report $(ARGS)

docs: $(INSTALLED) ## build the manual as a website, at site/index.html; a dead link or any other warning fails
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir work/doctrees docs site

test: $(READY) ## run every package's quick tests, and a small workflow
	$(BIN)/python -m pytest -m "not slow" $(ARGS)

test-all: $(READY) ## also the long tests: the paper's search, Slurm, browsers, released folders, dropped terms
	$(BIN)/python -m pytest $(ARGS)

lowest: ## run a short trial on the lowest versions of all dependencies; compiles the kernels again
	rm -rf work/lowest
	$(PYTHON) .ci/lowest.py install work/lowest
	$(PYTHON) .ci/lowest.py trial work/lowest

lint: $(INSTALLED) ## run ruff and mypy
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

.venv-choreo/ready:
	$(PYTHON) -m venv .venv-choreo
	.venv-choreo/bin/python -m pip install --quiet --no-binary choreo choreo==1.0.0rc0 pyfftw
	touch $@

bench: $(READY) .venv-choreo/ready ## race against choreo; building it takes some minutes
	$(BIN)/python benchmarks/peer.py .venv-choreo/bin/python
	$(BIN)/python benchmarks/scaling.py

bench-all: bench ## also the surveys' and the published catalogues' benchmarks; some hours; needs auto-07p and gfortran
	rm -rf work/everyday
	$(BIN)/python benchmarks/everyday.py work/everyday
	$(BIN)/python benchmarks/survey.py
	rm -rf work/atlas-bench work/identify
	$(BIN)/python benchmarks/atlas.py work/atlas-bench
	$(BIN)/python benchmarks/identify.py work/atlas-bench/results/atlas/orbits.zarr work/identify
	$(BIN)/python benchmarks/families.py
	$(BIN)/python benchmarks/proofs.py
	$(BIN)/python benchmarks/shooting.py $(REFERENCE) work/shooting
	$(BIN)/python benchmarks/stable.py $(REFERENCE) work/stable
	$(BIN)/python -m pip install --quiet --only-binary heyoka heyoka
	$(BIN)/python benchmarks/arcs.py
	$(BIN)/python benchmarks/digits.py $(REFERENCE)
	$(BIN)/python benchmarks/three_body.py $(REFERENCE)/three_body work/three_body
	$(BIN)/python benchmarks/published_states.py $(REFERENCE) work/published_states
	$(BIN)/python benchmarks/names.py --reference $(REFERENCE) --store work/everyday/work/survey/found.zarr
	$(BIN)/python benchmarks/error_estimates.py $(REFERENCE)/three_body/brake.csv 200

publish: tables ## refresh the copies in results/published
	$(BIN)/python .ci/published.py update

lock: $(READY) ## pin the newest dependencies in requirements.lock
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 --no-header --no-annotate --quiet --output-file requirements.lock
