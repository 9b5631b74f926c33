# Every target creates the environment that it needs. Only Python 3.11 or later is assumed.
PYTHON ?= python3
UV := .tools/bin/uv
BIN := $(CURDIR)/.venv/bin
ENV := .venv/.installed
export PATH := $(BIN):$(PATH)

OLD := .venv/pandas2/.installed

# The guide's case study downloads its data, so it is run with the analyses.
CASE_STUDY := $(wildcard nbs/guide/*_liver.ipynb)
OFFLINE := --skip-file-glob $(notdir $(CASE_STUDY))

WITH_PANDAS2 := $(addprefix tests/test_,input.py tables.py cli.py mediate.py scan_sets.py \
	scan_variants.py genotype_files.py datasets.py extensions.py reading.py containers.py \
	family_peers.py plots.py exports.py transform.py guards.py counts_and_grades.py)

QUICK := $(addprefix tests/test_,mediate.py textbook.py cox.py parts.py options.py layout.py \
	reference.py solvers.py input.py)

.PHONY: demo quick test lint docs lab bench export outputs results reproduce analyses check-install lock

demo: $(ENV)
	$(BIN)/freebird demo --out demo-output

# numba's cache can outlive the code that it was built from, so the tests start with an empty one.
# The tests of input run again under pandas 2, which is also what AnnData and lifelines need.
test: lint $(OLD)
	$(BIN)/python tools/export.py --check
	set -e; cache=$$(mktemp -d); trap 'rm -rf "$$cache"' EXIT; \
	export NUMBA_CACHE_DIR=$$cache/numba XDG_CACHE_HOME=$$cache OMP_NUM_THREADS=1; \
	$(BIN)/nbdev-test $(OFFLINE); \
	PYTHONPATH=$(dir $(OLD)) $(BIN)/pytest -q -n 2 --dist loadfile $(WITH_PANDAS2); \
	$(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder

# For everyday work: the library's core, in under two minutes.
quick: lint
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile $(QUICK)

lint: $(ENV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(ENV)
	$(BIN)/python tools/docs.py

lab: $(ENV)
	$(BIN)/jupyter lab nbs

# The releases are installed beside the checkout, and timed in the same run.
.venv/40acaa9 .venv/8ec9a6c .venv/4ae49be: | $(ENV)
	set -e; source=$$(mktemp -d); trap 'rm -rf "$$source"' EXIT; \
	git archive $(@F) | tar -x -C $$source; \
	$(UV) pip install --quiet --no-deps --python $(BIN)/python --target $@ $$source

bench: $(ENV) .venv/40acaa9 .venv/8ec9a6c .venv/4ae49be
	$(UV) pip install --quiet --python $(BIN)/python --editable '.[bench]'
	$(BIN)/python tools/bench_fit.py
	$(BIN)/python tools/bench_bayes.py
	$(BIN)/python tools/bench_designs.py
	$(BIN)/python tools/bench_cohort.py
	$(BIN)/python tools/bench_epigenome.py
	OMP_NUM_THREADS=1 $(BIN)/python tools/bench_cliffs.py
	$(BIN)/python tools/bench_sizes.py
	$(BIN)/python tools/bench_sets.py
	$(BIN)/python tools/bench_genomes.py

export: $(ENV)
	$(BIN)/ruff format nbs
	$(BIN)/python tools/export.py

# Run the notebooks and save what they print: the docs show these outputs.
outputs: export
	OMP_NUM_THREADS=1 $(BIN)/nbdev-test $(OFFLINE) --save
	$(BIN)/python tools/drop_progress.py
	$(BIN)/nbdev-clean

# Compute the stored simulation results that are absent, and last the account of them all.
results: $(ENV)
	FREEBIRD_REPRODUCE=1 $(BIN)/nbdev-test $(OFFLINE) --n-workers 0 --cell-timeout 0 \
		--skip-file-re '_account'
	FREEBIRD_REPRODUCE=1 $(BIN)/nbdev-test nbs/validation/*_account.ipynb --n-workers 0

# Compute them all again. The stamp lets an interrupted run keep what it has finished.
reproduce: $(ENV)
	test -e .venv/reproducing || touch .venv/reproducing
	find nbs -name '*.parquet' ! -path 'nbs/analyses/*' ! -newer .venv/reproducing -delete
	$(MAKE) results
	rm .venv/reproducing

# The analyses need downloads and some minutes, so `make outputs` leaves them alone.
analyses: $(ENV)
	FREEBIRD_REPRODUCE=1 $(BIN)/nbdev-test nbs/analyses --ignore-fname none --save \
		--n-workers 0 --cell-timeout 0
	$(BIN)/nbdev-test $(CASE_STUDY) --save --n-workers 0
	$(BIN)/python tools/drop_progress.py
	$(BIN)/nbdev-clean

check-install: $(ENV)
	$(BIN)/python tools/check_install.py $(abspath $(UV))

lock: $(UV)
	$(UV) pip compile --quiet --universal --generate-hashes --no-header --python-version 3.11 \
		--extra dev --extra docs --extra genotypes --extra cluster \
		pyproject.toml --output-file requirements.txt
	printf 'pandas<3\nanndata\nlifelines\n' | $(UV) pip compile --quiet --universal --generate-hashes \
		--no-header --python-version 3.11 - --output-file tests/requirements-pandas2.txt

$(UV):
	$(PYTHON) -m venv .tools
	.tools/bin/pip install --quiet uv

$(ENV): requirements.txt settings.ini | $(UV)
	$(UV) venv --quiet --allow-existing --python .tools/bin/python .venv
	$(UV) pip sync --quiet --compile-bytecode --python $(BIN)/python requirements.txt
	$(UV) pip install --quiet --no-deps --python $(BIN)/python --editable .
	# The evidence's notebooks import tools/harness.
	echo "$(CURDIR)/tools" > "$$($(BIN)/python -c 'import site; print(*site.getsitepackages()[:1])')/harness.pth"
	touch $@

$(OLD): tests/requirements-pandas2.txt | $(ENV)
	$(UV) pip sync --quiet --compile-bytecode --python $(BIN)/python --target $(dir $@) $<
	touch $@
