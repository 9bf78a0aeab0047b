# Every target does its own set-up, in .venv. It needs Python 3.11 or newer.
PYTHON ?= python3
export PATH := $(CURDIR)/.venv/bin:$(PATH)
export OPENBLAS_NUM_THREADS := 1
# pip is told not to compile: Python then caches just the modules that are used.
unexport PYTHONDONTWRITEBYTECODE

DEMO := runs/demo
PAPERS := runs/papers
BENCHMARKS := $(filter-out __init__ na_gap papers peers timing,$(basename $(notdir $(wildcard benchmarks/*.py))))

.PHONY: demo demo-tomography demo-cells test lint validate benchmarks papers gallery docs browser

# The two studies run side by side, as each spends much of a first run compiling on one core.
demo: .venv/with-all
	anisoinv synth $(DEMO) --spacing-deg 20 --anisotropy-error 0.0005 --paths 2000 --overwrite
	@$(MAKE) --no-print-directory -j 2 demo-tomography demo-cells
	@cat $(DEMO)/azimuthal.log
	anisoinv compare $(DEMO)/azimuthal.h5 $(DEMO)/truth.csv --depths 100,200,300,400,550

demo-tomography:
	mpirun -n 2 anisoinv run $(DEMO)/tomography.yaml --overwrite
	anisoinv compare $(DEMO)/tomography.h5 $(DEMO)/truth.csv --depths 100,200,300,400,550
	anisoinv plot map $(DEMO)/tomography.h5 -q amplitude --depths 100 -o $(DEMO)/fast-axes.png
	anisoinv report $(DEMO)/tomography.h5 -o $(DEMO)/report.html

demo-cells:
	mpirun -n 2 anisoinv run $(DEMO)/azimuthal.yaml --overwrite --set grid.spacing_deg=60 \
		--set 'method={name: na, iterations: 100, exact_chains: true}' \
		> $(DEMO)/azimuthal.log 2>&1 || { cat $(DEMO)/azimuthal.log; exit 1; }

test: .venv/with-test browser
	pytest -q -n 2 --dist worksteal

lint: .venv/with-test
	ruff check .
	ruff format --check .
	mypy

# It resumes. Tests of one xdist_group share their runs, and so a process.
# Without the =, pytest would take the folder for that of the tests.
validate: .venv/with-validate browser
	pytest -m validate -v -n auto --dist loadgroup --resume=runs/validate

benchmarks: .venv/with-all .venv/with-benchmark
	for name in $(BENCHMARKS); do python -m benchmarks.$$name || exit 1; done

# SET passes settings on, to every study or to one: SET="seed=1 radial-global:grid.icosahedral=2"
papers: .venv/with-all
	python -m benchmarks.papers --folder $(PAPERS) $(SET)

# A broken link fails the build.
docs: .venv/with-docs
	rm -rf build/pages && mkdir -p build/pages && cp -r README.md docs build/pages
	mkdocs build
	@echo "The manual is at build/site/index.html"

gallery: .venv/with-all
	python docs/gallery.py runs/gallery

# The report's test needs Chromium. Only root can install it; without it, that test skips.
browser:
	@command -v chromium >/dev/null || command -v chromium-browser >/dev/null \
	|| { [ "$$(id -u)" = 0 ] && apt-get update -qq \
	     && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends chromium >/dev/null; } \
	|| echo "Chromium is not installed: the report will not be tested in a browser."

.venv/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "anisoinv needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

# Several extras are installed at once by, for example, .venv/with-test,docs.
.venv/with-%: pyproject.toml | .venv/pyvenv.cfg
	.venv/bin/python -m pip install --quiet --no-compile --disable-pip-version-check --editable ".[$*]"
	touch $@ $$(echo $@ | sed 's|,| .venv/with-|g')
