PYTHON ?= python3
MICROMAMBA ?= micromamba
BIN := .venv/bin
READY := .venv/.ready

.PHONY: run test docs lab lint refresh benchmark accuracy conda lock

run: $(READY)
	$(BIN)/radarlib run

# The two processes fill two cores, and more threads would only wait for each other.
test: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadscope

# The first variable keeps the theme's notice about its successor out of the log.
docs: $(READY)
	NO_MKDOCS_2_WARNING=1 COLUMNS=96 $(BIN)/mkdocs build --config-file docs/mkdocs/mkdocs.yml

lab: $(READY)
	JUPYTER_PREFER_ENV_PATH=1 $(BIN)/jupyter lab

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Rewrites the outputs of the committed notebooks, and figures/examples/. It needs the Brisbane files.
refresh: run
	$(BIN)/python tests/refresh_notebooks.py

benchmark: .venv/.peers
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python -m benchmarks.joint
	$(BIN)/python -m benchmarks.archive
	$(BIN)/python -m benchmarks.clutter_speed
	$(BIN)/python -m benchmarks.history speed
	$(BIN)/python -m benchmarks.fetch

accuracy: .venv/.peers
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.real
	$(BIN)/python benchmarks/clutter_accuracy.py
	$(BIN)/python -m benchmarks.history real simulated steps winters
	$(BIN)/python -m benchmarks.status

# Builds environment.yml afresh, and runs a bias and a notebook in it, on simulated files.
CONDA := $(CURDIR)/.venv-conda
IN_CONDA := $(MICROMAMBA) run --prefix "$(CONDA)"
TRIAL := .venv-conda/trial
conda:
	$(MICROMAMBA) create --yes --quiet --prefix "$(CONDA)" --file environment.yml
	$(IN_CONDA) python -c "import radarlib; radarlib.simulate_overpass(radarlib.Scenario(bias_db=-4), '$(TRIAL)')"
	$(IN_CONDA) radarlib bias --ground $(TRIAL)/*.h5 --satellite $(TRIAL)/*.HDF
	$(IN_CONDA) papermill notebooks/01_case.ipynb $(TRIAL)/case.ipynb -p case_id paper-04 -p out_dir $(TRIAL)/results

# Pins the newest versions that suit every supported Python. It needs uv on the PATH.
LOCK := uv pip compile -q pyproject.toml --universal --python-version 3.11 --fork-strategy fewest \
	--no-header --no-annotate --extra cluster --extra docs --extra fetch --extra test
lock:
	$(LOCK) --extra benchmark --upgrade -o benchmarks/requirements.txt
	$(LOCK) --constraint benchmarks/requirements.txt --upgrade -o requirements.txt

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement requirements.txt
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@

.venv/.peers: $(READY) benchmarks/requirements.txt
	$(BIN)/pip install --quiet --requirement benchmarks/requirements.txt
	touch $@
