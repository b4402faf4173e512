# Needs only Python 3.11 to 3.14 and make. Example: make reproduce CORES=4 ARGS="--keep-going"
PYTHON ?= python3
CORES ?= all
ARGS ?=
RUN := .venv/bin/python -m

# Snakemake cannot start without a cache folder, and the home folder may be read-only.
ifeq ($(shell cache=$${XDG_CACHE_HOME:-$$HOME/.cache}; mkdir -p "$$cache" 2>/dev/null; test -w "$$cache" && echo yes),)
export XDG_CACHE_HOME := $(CURDIR)/.snakemake/cache
endif

.PHONY: reproduce test benchmark lint rulegraph pins lowest clean moved

# With PYTHONDONTWRITEBYTECODE, as in many containers, each job would compile our sources again.
reproduce: .venv/requirements.installed
	@$(RUN) compileall -qq src workflow/reproduction || true
	$(RUN) snakemake --cores $(CORES) $(ARGS)

test: .venv/requirements-dev.installed
	$(RUN) pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

benchmark: .venv/requirements-dev.installed
	$(RUN) snakemake --cores $(CORES) benchmark $(ARGS)

lint: .venv/requirements-dev.installed
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	.venv/bin/lint-imports --no-cache
	.venv/bin/snakefmt --check Snakefile workflow
	$(RUN) snakemake --lint

# After a change to the rules.
rulegraph: .venv/requirements.installed
	.venv/bin/python workflow/rule_graph.py

# After a change to the dependencies in pyproject.toml. Needs uv.
COMPILE := uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --no-header --no-annotate
pins:
	$(COMPILE) --extra dev --output-file requirements-dev.txt
	$(COMPILE) --constraint requirements-dev.txt --output-file requirements.txt

# The quick config and the tests of reruns, on the lowest versions that pyproject.toml allows. Needs uv.
lowest:
	scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && \
	uv venv --quiet --python $(PYTHON) "$$scratch/env" && \
	uv pip install --quiet --python "$$scratch/env" --resolution lowest-direct . "pytest>=8" && \
	"$$scratch/env/bin/snakemake" --version && \
	"$$scratch/env/bin/pytest" --quiet tests/workflow/test_workflow_reruns.py && \
	"$$scratch/env/bin/snakemake" --cores $(CORES) --configfile config/quick.yaml --directory "$$scratch"

clean:
	rm -rf results logs .snakemake

.venv/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 15) else "Python 3.11 to 3.14 is needed: run, say, make PYTHON=python3.13")'
	$(PYTHON) -m venv .venv || { rm -f $@; exit 1; }

.PRECIOUS: .venv/pyvenv.cfg
.venv/%.installed: %.txt pyproject.toml | .venv/pyvenv.cfg
	$(if $(HAS_MOVED),$(PYTHON) -m venv .venv)
	$(RUN) pip install --quiet --disable-pip-version-check $(if $(HAS_MOVED),--force-reinstall) --requirement $<
	$(RUN) pip install --quiet --disable-pip-version-check --no-deps --editable .
	@rm -f $@; pwd -P >$@

# The programs in .venv hold the path of this folder, so a move installs them again.
HAS_MOVED = $(filter moved,$^)
$(shell grep -slvFx "$$(pwd -P)" .venv/*.installed): moved
