PYTHON ?= python3
DATA ?= ../shared/data
NOISE ?= ../shared/noise
KEEP ?=
PARTS ?=
BIN := .venv/bin
COHORTS := --noise $(NOISE) $(if $(KEEP),--keep $(KEEP))

.PHONY: demo test test-long lint test-lowest calibrate calibrate-real calibrate-quick \
	bench bench-constants bench-programs bench-leaks bench-real bench-huge paper clean

demo: .venv/.installed
	cp sample_data/data.parquet .
	$(BIN)/adaptgmm test data.parquet --z z --se se --covariates maf,n --null interval --delta 1

test: .venv/.developing
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal -m "not long"

test-long: .venv/.developing
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal -m long

test-lowest:
	$(PYTHON) -m venv .venv-lowest
	.venv-lowest/bin/pip install --quiet --disable-pip-version-check uv
	.venv-lowest/bin/uv pip compile --quiet --resolution lowest-direct --no-deps pyproject.toml \
		--output-file .venv-lowest/lowest.txt
	.venv-lowest/bin/pip install --quiet --disable-pip-version-check \
		--constraint .venv-lowest/lowest.txt --editable ".[test]"
	.venv-lowest/bin/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

calibrate: .venv/.installed
	$(BIN)/python -m benchmarks.calibrate
	$(BIN)/python -m benchmarks.all_null
	$(BIN)/python -m benchmarks.sparse
	$(BIN)/python -m benchmarks.partitions
	$(BIN)/python -m benchmarks.checks

calibrate-real: .venv/.installed
	status=0; $(BIN)/python -m benchmarks.expression $(COHORTS) || status=1; \
		$(BIN)/python -m benchmarks.threshold $(COHORTS) || status=1; \
		$(BIN)/python -m benchmarks.loci --data $(DATA) || status=1; \
		$(BIN)/python -m benchmarks.related $(COHORTS) || status=1; \
		$(BIN)/python -m benchmarks.headline || status=1; exit $$status

calibrate-quick: .venv/.installed
	$(BIN)/python -m benchmarks.calibrate --quick
	$(BIN)/python -m benchmarks.all_null --quick
	$(BIN)/python -m benchmarks.sparse --quick
	$(BIN)/python -m benchmarks.partitions --quick
	$(BIN)/python -m benchmarks.checks --quick
	$(BIN)/python -m benchmarks.expression --quick --noise $(NOISE)
	$(BIN)/python -m benchmarks.threshold --quick
	$(BIN)/python -m benchmarks.loci --quick
	$(BIN)/python -m benchmarks.related --quick --noise $(NOISE)

bench: bench-real
	$(BIN)/python -m benchmarks.speed --data $(DATA)

bench-real: .venv/.installed
	$(BIN)/python -m benchmarks.real_tables --data $(DATA)

bench-constants: .venv/.installed
	$(BIN)/python -m benchmarks.constants --data $(DATA)
	$(BIN)/python -m benchmarks.tradeoffs

bench-programs: .venv/.installed
	$(BIN)/python -m benchmarks.programs screens
	$(BIN)/python -m benchmarks.programs covariates

bench-leaks: .venv/.installed
	$(BIN)/python -m benchmarks.joint_leaks

bench-huge: .venv/.developing
	$(BIN)/python -m benchmarks.speed --huge $(PARTS)

paper: .venv/.installed
	$(BIN)/python -m benchmarks.paper --data $(DATA)

clean:
	rm -rf .venv .venv-* dist data.parquet *.adaptgmm.*

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	$(BIN)/python -m compileall -q adaptgmm_cli
	touch $@

.venv/.developing: .venv/.installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[test,lint]"
	touch $@
