BIN := .venv/bin
READY := .venv/.ready
# Overrides for the sweeps, as in: make tables ARGS="mesh=coarse name=trial"
ARGS ?=

.NOTPARALLEL:
.PHONY: tables demo paper setup test slow-test lint docs pictures bench lock install-test browser-test container-test slurm-test \
	browser-packages kill-test hydra-next-test sid-test hosts-test

tables demo: $(READY)
	@$(BIN)/aet sweep $@ $(ARGS)

paper: $(READY)
	@status=0; for name in tables limited_angle seeds mesh_study beta truth; do \
		$(BIN)/aet sweep $$name $(ARGS) || status=1; done; exit $$status

# Only this looks again at which DOLFINx is to be had. The other targets update .venv on the one that it has.
setup:
	@scripts/setup.sh
	@touch $(READY)

$(READY): requirements.lock conda.lock environment.yml pyproject.toml scripts/setup.sh $(wildcard scripts/setup/* startup/*.p*)
	@scripts/setup.sh --keep
	@touch $@

test: $(READY)
	$(BIN)/pytest -n 2 --dist worksteal

slow-test: $(READY)
	$(BIN)/pytest -n 2 --dist worksteal -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(READY)
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir .venv/doctrees --fresh-env docs site

pictures: $(READY) browser-packages
	$(BIN)/python scripts/renew_docs.py

bench: $(READY)
	$(BIN)/python benchmarks/study.py
	$(BIN)/python benchmarks/growth.py
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/ranks.py
	$(BIN)/python benchmarks/uncertainty.py
	$(BIN)/python benchmarks/priors.py time
	$(BIN)/python benchmarks/large.py

lock: $(READY)
	AET_DOLFINX=wheel $(BIN)/uv pip compile --quiet pyproject.toml --extra dev --python-version 3.12 \
		--no-header --no-annotate --output-file requirements.lock
	AET_DOLFINX=wheel $(BIN)/uv pip compile --quiet pyproject.toml --extra optuna --extra postgresql --python-version 3.12 \
		--constraints requirements.lock --no-header --no-annotate --output-file docker/requirements.lock
	scripts/lock-conda.sh >.venv/conda.lock && mv .venv/conda.lock conda.lock

install-test: $(READY)
	@scripts/setup/system-packages.sh "$$(scripts/setup/find-python.sh)"
	$(BIN)/pytest -n 2 -m install

kill-test: $(READY)
	$(BIN)/pytest -m kills --capture=no

# The coming Hydra lies in a folder of its own, ahead of the locked one.
hydra-next-test: $(READY)
	$(BIN)/uv pip install --quiet --python .venv --target .venv/hydra-next --no-deps --upgrade --prerelease allow \
		$(foreach name,core joblib-launcher submitit-launcher optuna-sweeper,'hydra-$(name)>=1.4.0rc3') \
		'omegaconf>=2.4.0rc1' 'optuna>=5'
	PYTHONPATH=$(CURDIR)/.venv/hydra-next $(BIN)/pytest -n 2 --dist worksteal \
		-m 'not (browser or slurm or hosts or install or kills or container)'

browser-packages:
	@scripts/apt-install.sh chromium chromium-driver poppler-utils

browser-test: $(READY) browser-packages
	$(BIN)/pytest -m browser

container-test: $(READY)
	scripts/with-docker.sh $(BIN)/pytest -m container --capture=no

sid-test:
	scripts/sid-test.sh

hosts-test: $(READY)
	@scripts/apt-install.sh iproute2 openssh-client dropbear-bin
	unshare --net --uts --mount $(BIN)/pytest -m hosts

slurm-test: $(READY)
	@scripts/apt-install.sh slurmctld slurmd slurm-client munge iproute2
	unshare --net sh -c "ip link set lo up && ip address add 127.0.0.2/8 dev lo && $(BIN)/pytest -m slurm"
