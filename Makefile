PYTHON ?= python3
VENV ?= .venv
DATA ?= $(or $(SEIZBED_TEST_DATA),../shared/data)
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# The newest for which every dependency has a wheel.
NEWEST_PYTHON ?= 3.15
# Most tests spend their time waiting for a run in real time.
SIDE_BY_SIDE := --numprocesses 3 --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-slow test-versions lint fuzz bench bench-detectors bench-faults bench-load bench-peers bench-prediction bench-reading bench-ward models images docs stubs requirements install torch clean

demo: $(VENV)/.installed  ## Compare edge, split and cloud on synthetic patients
	$(BIN)/seizbed compare --out results/demo

test: $(VENV)/.dev-installed  ## The everyday tests
	$(BIN)/pytest -m "not slow" $(SIDE_BY_SIDE)

# The confined tests get a folder of their own: in a user namespace, pytest cannot clear away what containers left.
test-slow: $(VENV)/.dev-installed $(VENV)/.wheels  ## The rest: long real-time runs, containers and installs
	$(BIN)/pytest -m "slow and not alone and not confined" $(SIDE_BY_SIDE)
	unshare --net --map-root-user sh -c 'ip link set lo up && $(BIN)/pytest -m confined --basetemp $(VENV)/confined tests/services/sensor'
	$(BIN)/pytest -m alone

test-versions: $(VENV)/.dev-installed  ## A short check on the lowest versions that we allow, and on the newest Python
	.ci/versions $(BIN) $(NEWEST_PYTHON)

lint: $(VENV)/.dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python proto/generate.py --check

fuzz: $(VENV)/.dev-installed  ## Ten minutes of atheris on each parser
	PYTHONPATH=tests $(BIN)/python -m fuzz

bench: $(VENV)/.installed  ## Speed beside bare gRPC, and the accuracy of the emulation
	$(BIN)/python -m seizbed_benchmarks speed delay bandwidth slowdown

bench-faults: torch  ## A seeded campaign of faults, dropouts, slow links, and what TLS costs
	SEIZBED_TEST_DATA=$(DATA) $(BIN)/python -m seizbed_benchmarks \
		faults dropouts no_false_warnings narrow_links long_round_trips tls

bench-reading: $(VENV)/.installed  ## Detection on 24 hours of signal, from 1 GB of temporary files
	$(BIN)/python -m seizbed_benchmarks long_recording

bench-ward: $(VENV)/.dev-installed  ## The live page in Chromium: how soon it is up, and what it costs
	$(BIN)/python -m seizbed_benchmarks ward

bench-prediction: $(VENV)/.installed  ## The sweep's predictions against measurement
	$(BIN)/python -m seizbed_benchmarks prediction

bench-load bench-peers bench-detectors: export OMP_NUM_THREADS = 1
bench-load: $(VENV)/.dev-installed  ## Scaling, overload, capacities and a soak, through Locust
	$(BIN)/python -m seizbed_benchmarks thousands scaling own_models overload capacities soak

bench-peers: $(VENV)/.dev-installed  ## Beside antropy, scikit-learn, PyKrige and ezmsg
	$(BIN)/python -m seizbed_benchmarks stages pipelines

bench-detectors: torch  ## Every detector on real EEG, and training on 40 hours
	$(BIN)/python -m seizbed_benchmarks.selfcheck.detector_table $(DATA)/chbmit-23ch $(DATA)/chbmit-2ch
	$(BIN)/python -m seizbed_benchmarks training

models: torch  ## Train the shipped DNNs again, on synthetic EEG
	$(BIN)/python -m seizbed_simulators.default_model

images: $(VENV)/.installed  ## Build the Docker images
	$(BIN)/python -m seizbed_deploy.runners.images

docs: $(VENV)/.installed  ## Write the manual's pages of commands and of what works where
	$(BIN)/python -m seizbed_cli.reference

stubs: $(VENV)/.dev-installed  ## Regenerate the gRPC stubs
	$(BIN)/python proto/generate.py

requirements: $(VENV)/.dev-installed  ## Pin the dependencies again
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --group dev -o requirements.txt
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --extra torch --constraint requirements.txt -o requirements-torch.txt

install: $(VENV)/.installed

torch: $(VENV)/.installed  ## Add torch, which trains the DNNs
	$(PIP) --requirement requirements-torch.txt

$(VENV)/.installed: pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Seizbed needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(PIP) --constraint requirements.txt --editable .
	@touch $@

$(VENV)/.dev-installed: $(VENV)/.installed
	$(PIP) --requirement requirements.txt
	@touch $@

# The install tests take their packages from here, and so need no network.
$(VENV)/.wheels: $(VENV)/.installed
	$(BIN)/python -m pip wheel --quiet --disable-pip-version-check --constraint requirements.txt \
		--wheel-dir $(VENV)/wheels . hatchling editables
	rm $(VENV)/wheels/seizbed-*.whl
	@touch $@

clean:
	rm -rf $(VENV) dist .mypy_cache .pytest_cache .ruff_cache .import_linter_cache
