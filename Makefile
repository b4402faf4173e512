# Needs only Python 3.11+ and make. Example: make reproduce CORES=4 ARGS="--keep-going"
PYTHON ?= python3
CORES ?= all
ARGS ?=
RUN := .venv/bin/python -m

.PHONY: reproduce test benchmark lint rulegraph pins clean

reproduce: .venv/requirements.installed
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

clean:
	rm -rf results logs .snakemake

.venv/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: run make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { rm -f $@; exit 1; }

.PRECIOUS: .venv/pyvenv.cfg
.venv/%.installed: %.txt pyproject.toml | .venv/pyvenv.cfg
	$(RUN) pip install --quiet --disable-pip-version-check --requirement $<
	$(RUN) pip install --quiet --disable-pip-version-check --no-deps --editable .
	touch $@
