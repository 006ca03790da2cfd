"""The examples in the README and the manual run as written."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import fddstat
from fddstat.cli import main

ROOT = Path(__file__).resolve().parent.parent
README = ROOT / "README.md"
BLOCK = re.compile(r"^(<!-- not run -->\s+)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def blocks(text, language):
    return [code for skipped, kind, code in BLOCK.findall(text) if kind == language and not skipped]


def section(heading):
    """A part of the README; the empty heading is the part before the first."""
    opening, *parts = README.read_text("utf-8").split("\n## ")
    return next(part for part in parts if part.startswith(f"{heading}\n")) if heading else opening


def is_runnable(page):
    code = blocks(page.read_text("utf-8"), "python")
    return bool(code) and code[0].startswith(("import ", "from "))


def run_python(text, name):
    namespace = {}
    plt.switch_backend("agg")
    try:
        for code in blocks(text, "python"):
            exec(compile(code, name, "exec"), namespace)
    finally:
        plt.close("all")


def run_shell(script, folder, **environment):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        cwd=folder,
        env=os.environ | {"PATH": path, **environment},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """A folder that looks like a clone after `make demo`, so that examples write nothing in the real one."""
    for name in ("fddstat", "r_bridge"):
        (tmp_path / name).symlink_to(ROOT / name)
    (tmp_path / ".venv").symlink_to(sys.prefix)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_every_block_of_the_readme_has_a_test_here():
    kinds = [kind for _, kind, _ in BLOCK.findall(README.read_text("utf-8"))]
    assert kinds == ["text", "sh", "python", "python", "sh", "sh", "r"]


def test_make_commands():
    """A dry run, since one of them runs this test."""
    script = "".join(blocks(section(""), "sh"))
    planned = run_shell(script, ROOT, MAKEFLAGS="--dry-run")
    assert "fddstat demo" in planned and "pytest" in planned


def test_the_python_example_and_the_demo_print_what_the_readme_quotes(clone, capsys):
    """To the digit. The quotation has no figure from the posterior, which another platform could move."""
    run_python(section("Python"), "README.md")
    assert "Verdict" in (clone / "actg.html").read_text("utf-8")
    assert "research tool" in (clone / "calculator.html").read_text("utf-8")
    printed = capsys.readouterr().out
    assert "Whom to treat" in printed
    for quoted in re.split(r"\n(?! )", blocks(section(""), "text")[0].strip()):
        assert quoted in printed
    assert main(["demo"]) == 0
    assert printed.startswith(demo := capsys.readouterr().out) and "Notes on the data" in demo


def test_shell_example(clone):
    assert "Verdict" in run_shell("".join(blocks(section("Shell"), "sh")), clone)
    arms = fddstat.datasets.load_colon()["rx"]
    assert len(pd.read_csv(clone / "colon" / "effects.csv")) == arms.isin(["Lev+5FU", "Obs"]).sum()


@pytest.mark.external
def test_r_example(clone, lacking):
    needs = ["Rscript", "-e", "invisible(find.package('reticulate'))"]
    if not shutil.which("Rscript") or subprocess.run(needs, capture_output=True).returncode:
        lacking("R and reticulate")
    (clone / "library").mkdir()
    (clone / "example.R").write_text("\n".join(["options(warn = 2)", *blocks(section("R"), "r")]), "utf-8")
    script = "".join([*blocks(section("R"), "sh"), "Rscript example.R"])
    libraries = os.pathsep.join(filter(None, [str(clone / "library"), os.environ.get("R_LIBS")]))
    printed = run_shell(script, clone, R_LIBS=libraries)
    assert "Verdict" in printed and "lwr" in printed
    assert (clone / "gbsg.html").stat().st_size > 0


@pytest.mark.usefixtures("clone")
@pytest.mark.parametrize(
    "page", sorted(page.name for page in ROOT.glob("docs/*.md") if is_runnable(page) and page.name != "r.md")
)
def test_python_examples_in_the_manual(page):
    run_python((ROOT / "docs" / page).read_text("utf-8"), page)


@pytest.mark.usefixtures("clone", "with_r")
def test_python_examples_that_call_r():
    run_python((ROOT / "docs" / "r.md").read_text("utf-8"), "r.md")


def test_readme_links_to_files_that_exist_and_to_every_page():
    targets = {ROOT / target for target in re.findall(r"\]\(([^)#]+)", README.read_text("utf-8"))}
    assert not [target for target in targets if not target.exists()]
    assert not set(ROOT.glob("docs/*.md")) - targets


def test_api_page_lists_every_public_name():
    modules = [fddstat, fddstat.bias, fddstat.datasets, fddstat.estimators, fddstat.plot, fddstat.r]
    public = {name for module in modules for name in module.__all__}
    classes = [each for each in fddstat.LocalHazardRatio.__mro__ if each.__module__.startswith("fddstat")]
    public |= {name for each in classes for name in vars(each) if not name.startswith(("_", "set_"))}
    assert not public - set(re.findall(r"`(\w+)`", (ROOT / "docs" / "api.md").read_text("utf-8")))


def test_citation_has_the_version():
    assert f"\nversion: {fddstat.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
