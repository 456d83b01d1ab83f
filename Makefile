PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
SLOW := tests/deploy tests/airflow/test_scheduler.py tests/pipeline/test_crashes.py tests/pipeline/test_year.py
FIRST_HALF := tests/airflow/test_scheduler.py tests/pipeline/test_crashes.py \
	$(addprefix tests/deploy/test_,upgrade_under_airflow.py remote_cluster.py getting_started.py)

.PHONY: install demo up test test-deploy test-first-half test-second-half lint bench walk requirements env clean

install: $(READY)

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --requirements requirements.txt --editable .
	$(BIN)/python -m compileall -q include plugins
	@touch $@

demo up: $(READY)
	@exec $(BIN)/python -m scripts.demo $@

test: $(READY)
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder $(or $(ARGS),$(SLOW:%=--ignore %))

# Each of these files takes minutes, and xdist would queue most of them for one worker. So the halves are named here.
test-deploy: $(READY)
	$(MAKE) --jobs 2 --keep-going --output-sync test-first-half test-second-half

test-first-half: $(READY)
	$(BIN)/pytest $(FIRST_HALF)

test-second-half: $(READY)
	$(BIN)/pytest $(filter-out $(FIRST_HALF),$(SLOW)) $(FIRST_HALF:%=--ignore %)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)
	$(BIN)/python -m scripts.bench $(ARGS)

walk: $(READY)
	$(BIN)/python -m scripts.walk $(ARGS)

requirements: $(READY)
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --output-file requirements.txt

env:
	@$(PYTHON) scripts/make_env.py .env

clean:
	rm -rf .demo
