# PYTHON names the Python to install with. By default, the first suitable one on the PATH.
VENV ?= .venv
# A folder with the real race folders, for `make model` and `make pictures`.
RACES ?= $(ERSIGHT_TEST_DATA)/races
PYTHONS ?= python3.11 python3.13

BIN := $(VENV)/bin

.PHONY: demo test lint format bench versus-study validation vehicle-study car laps-study plan-study passes-study engines-study simulator-study coverage four-races policy policy-study pictures model install-check posterior-study

demo: $(VENV)/.base
	$(BIN)/ersight demo --out out/demo

# One thread each: the two workers already fill two cores.
test: lint
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.dev
	$(BIN)/ruff check --fix --quiet --exit-zero .
	$(BIN)/ruff format .

bench: $(VENV)/.bench
	for name in kernels pipeline streaming season long_race planner dqn nuts; do $(BIN)/python -m benchmarks.$$name || exit; done

validation: $(VENV)/.base
	$(BIN)/python -m studies.validation "$(ERSIGHT_TEST_DATA)"

posterior-study: $(VENV)/.base
	$(BIN)/python -m studies.posterior "$(ERSIGHT_TEST_DATA)"

vehicle-study: $(VENV)/.base
	$(BIN)/python -m studies.vehicle "$(ERSIGHT_TEST_DATA)"

# It writes the constants that every car shares. Run it after `make engines-study`, and then `make model`.
car: $(VENV)/.base
	$(BIN)/python -m studies.car "$(ERSIGHT_TEST_DATA)"

laps-study: $(VENV)/.base
	$(BIN)/python -m studies.laps "$(ERSIGHT_TEST_DATA)"

plan-study: $(VENV)/.base
	$(BIN)/python -m studies.plan "$(ERSIGHT_TEST_DATA)"

versus-study: $(VENV)/.base
	$(BIN)/python -m studies.versus "$(ERSIGHT_TEST_DATA)"

passes-study: $(VENV)/.base
	$(BIN)/python -m studies.passes "$(ERSIGHT_TEST_DATA)"

# It also writes the posterior that the ledger starts from, so run `make model` after it.
engines-study: $(VENV)/.base
	$(BIN)/python -m studies.engines "$(ERSIGHT_TEST_DATA)"

simulator-study: $(VENV)/.base
	$(BIN)/python -m studies.simulator "$(ERSIGHT_TEST_DATA)"

coverage: $(VENV)/.base
	$(BIN)/python -m studies.coverage

four-races: $(VENV)/.base
	$(BIN)/python -m studies.four_races

policy-study: $(VENV)/.dev
	$(BIN)/python -m studies.policy "$(RACES)"

# The shipped policy is trained against the shipped model, so run this after `make model`.
policy: $(VENV)/.dev
	$(BIN)/ersight train --model battery --out out/policy
	cp out/policy/policy.json out/policy/*.npz out/policy/curve.csv ersight/policy/shipped/battery/

pictures: $(VENV)/.dev
	$(BIN)/python -m studies.pictures "$(RACES)"/2026-china "$(ERSIGHT_TEST_DATA)"/laps/belgium/qualifying "$(ERSIGHT_TEST_DATA)"/laps/*/qualifying

model: $(VENV)/.base
	$(BIN)/python -m studies.model "$(RACES)"

install-check:
	.ci/install-check $(PYTHONS)

$(VENV)/.base: pyproject.toml constraints.txt
	.ci/install $(VENV)
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt
	.ci/install $(VENV) all,dev
	touch $@

$(VENV)/.bench: $(VENV)/.dev
	.ci/install $(VENV) all,dev,bench
	touch $@
