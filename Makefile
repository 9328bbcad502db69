PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
READY := .venv/ready
PIP := "$(BIN)/python" -m pip install --quiet --disable-pip-version-check -c constraints.txt
PAPERMILL := "$(BIN)/papermill" --no-progress-bar --log-level WARNING
PARALLEL := -n auto --maxprocesses 4 --dist loadscope
# The kernel named python3 is then this environment's, whatever else Jupyter knows by that name.
export JUPYTER_PREFER_ENV_PATH := 1
export PATH := $(BIN):$(PATH)

.PHONY: all kernels test test-lowest lint lab reproduce paper benchmarks notebooks

all: $(READY)
	"$(BIN)/ubqp" run

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ubqp needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(PIP) -e ".[dask,dev,dimod,networkx]"
	@$(PIP) --only-binary :all: sdpa-python || echo "No SDPA for this platform: the cvx start takes small problems only."
	@"$(BIN)/python" -c "import matplotlib.pyplot"  # builds its font cache, off the notebooks' output
	@touch $@

# Compiles them once, or each of pytest's processes would.
kernels: $(READY)
	"$(BIN)/python" -c 'import ubqp; ubqp.solve(ubqp.load("gen-torus-36").subject_to([1] * 36, 0, 0))'

test: kernels
	OPENBLAS_NUM_THREADS=1 "$(BIN)/pytest" --nbval --nbval-current-env --nbval-sanitize-with tests/ties.cfg $(PARALLEL) $(ARGS)

# The same tests on the lowest versions that pyproject.toml allows. The notebooks are only run:
# other versions draw and print a little differently.
test-lowest: $(READY)
	$(PIP) uv
	$(PYTHON) -m venv --clear build/lowest
	"$(BIN)/uv" pip install --quiet --python build/lowest/bin/python --resolution lowest-direct -r pyproject.toml --extra dask --extra dev --extra dimod --extra networkx
	"$(BIN)/uv" pip install --quiet --python build/lowest/bin/python --no-deps -e .
	PATH="$(CURDIR)/build/lowest/bin:$$PATH" OPENBLAS_NUM_THREADS=1 build/lowest/bin/pytest --nbval-lax --nbval-current-env $(PARALLEL) $(ARGS)

lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

lab: $(READY)
	"$(BIN)/jupyter" lab --ip 127.0.0.1 --LabApp.default_url=/lab/tree/notebooks/00_overview.ipynb $(ARGS)

PUBLISHED := G1..G31 bqp250-1..10 bqp500-1..10
SWEPT := bqp250-1 gen-random-200 gen-torus-196 gen-planar-200
# The first two of each family: a descent from a tightened solution is slow.
TIGHTENED := G1..G2 G6..G7 G11..G12 G14..G15 G18..G19 G22..G23 G27..G28 bqp250-1..2 bqp500-1..2
reproduce: $(READY)
	@"$(BIN)/python" -c 'import importlib.util, sys; sys.exit(not importlib.util.find_spec("sdpap") and "The cvx starts of the paper need SDPA, which is not installed.")'
	"$(BIN)/ubqp" run $(PUBLISHED) --notebooks 03,04 --output build/results $(ARGS)
	@# One job at a time, since the control of collapse gives each method the same seconds.
	"$(BIN)/ubqp" run $(PUBLISHED) --notebooks 08 --output build/results $(ARGS) --jobs 1
	"$(BIN)/ubqp" run $(TIGHTENED) --notebooks 12 --output build/results $(ARGS)
	$(PAPERMILL) notebooks/06_control.ipynb build/results/06_control.ipynb -p sweep "$(SWEPT)" -p results build/results -p output build/results
	@# The only step that replaces the committed records.
	cp -R build/results/records build/results/runs.csv data/results

paper: $(READY)
	@mkdir -p build
	for name in 05_tables 06_control 10_benchmarks; do $(PAPERMILL) notebooks/$$name.ipynb build/$$name.ipynb -p output . || exit; done
	@if command -v latexmk >/dev/null; then \
	  SOURCE_DATE_EPOCH=0 latexmk -cd -pdf -quiet -halt-on-error -outdir=../build paper/report.tex && cp build/report.pdf paper/report.pdf && echo "Wrote paper/report.pdf"; \
	else \
	  echo "Wrote paper/generated and figures. For the PDF, install latexmk and LaTeX; on Debian:"; \
	  echo "  apt-get install latexmk texlive-latex-recommended texlive-fonts-recommended lmodern"; \
	fi

benchmarks: $(READY)
	$(PIP) -e ".[benchmarks]"
	"$(BIN)/python" -m benchmarks $(ARGS)

# Stores fresh outputs in the notebooks, after a change to what they print.
notebooks: $(READY)
	"$(BIN)/jupyter" nbconvert --to notebook --execute --inplace --ExecutePreprocessor.record_timing=False notebooks/*.ipynb
