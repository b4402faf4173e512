"""The descriptions of the environment agree, and the docs list every setting."""

import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import ergomfg
import rule_graph
from reproduction.jobs import config, provenance
from reproduction.jobs.paths import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def pins(name):
    return [line.partition(" ;")[0] for line in (ROOT / name).read_text().splitlines()]


def test_the_conda_environment_is_that_of_pyproject():
    environment = yaml.safe_load((ROOT / "environment.yml").read_text())
    assert environment["channels"] == ["conda-forge"]
    *from_conda, from_pip = environment["dependencies"]
    found = {line.replace("-base", "") for line in from_conda + from_pip["pip"]}
    found -= {"pip", "immutables", "packaging<26"}  # for installing Snakemake
    assert found == {f"python{PROJECT['requires-python']}", *PROJECT["dependencies"]}


def test_the_snakefile_accepts_the_oldest_snakemake_that_pyproject_does():
    (oldest,) = re.findall(r'min_version\("(.*)"\)', (ROOT / "Snakefile").read_text())
    assert f"snakemake>={oldest},<10" in PROJECT["dependencies"]


def test_whatever_the_library_and_workflow_import_is_a_dependency():
    folders = ("src", "workflow", "scripts")
    sources = [file for folder in folders for file in (ROOT / folder).rglob("*.py")]
    statement = re.compile(r"^ *(?:import (\w+)[\w., ]*$|from (\w+)\S* import )", re.MULTILINE)
    imported = {a or b for file in sources for a, b in statement.findall(file.read_text("utf-8"))}
    declared = {canonicalize_name(Requirement(line).name) for line in PROJECT["dependencies"]}
    distributions = packages_distributions()
    assert {"numba", "pandas"} <= imported
    for module in imported - {*sys.stdlib_module_names, "ergomfg", "reproduction", "benchmarks"}:
        assert set(map(canonicalize_name, distributions[module])) & declared, module


@pytest.mark.parametrize(
    ("file", "extras"), [("requirements.txt", []), ("requirements-dev.txt", ["dev", "benchmark"])]
)
def test_the_pins_satisfy_pyproject(file, extras):
    pinned = {
        pin.name: str(pin.specifier).removeprefix("==") for pin in map(Requirement, pins(file))
    }
    wanted = [line for extra in extras for line in PROJECT["optional-dependencies"][extra]]
    for requirement in map(Requirement, PROJECT["dependencies"] + wanted):
        if requirement.name != PROJECT["name"]:
            assert pinned[canonicalize_name(requirement.name)] in requirement.specifier


def test_the_tests_run_on_the_versions_that_reproduce():
    assert set(pins("requirements.txt")) <= set(pins("requirements-dev.txt"))


def test_every_setting_is_documented():
    page = (ROOT / "docs/configuration.md").read_text(encoding="utf-8")
    for section, schema in config.read(config.SCHEMA)["properties"].items():
        keys = [f"{section}.{key}" for key in schema.get("properties", ())]
        if not keys or section == "benchmark":  # its keys are explained in config/config.yaml
            keys = [section]
        for key in keys:
            assert f"`{key}`" in page


def test_the_rule_graph_in_the_docs_is_current():
    page = rule_graph.PAGE.read_text(encoding="utf-8")
    assert "second_order --> tables" in page
    assert page == rule_graph.current_page(), "run make rulegraph"


def test_the_version_is_the_same_everywhere():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == PROJECT["version"] == ergomfg.__version__


def test_the_provenance_names_the_processors_model(monkeypatch):
    cpuinfo = "processor\t: 0\nmodel\t\t: 2\nmodel name\t: Some CPU @ 3GHz\nflags\t: fpu\n"
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr(Path, "read_text", lambda path: cpuinfo)
    assert provenance.machine()["processor"] == "Some CPU @ 3GHz"
