"""Execute the vignettes, and render each as Markdown with its figures in docs/vignettes/."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import jupytext
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbconvert import MarkdownExporter
from nbformat.v4 import new_code_cell

HERE = Path(__file__).resolve().parent
OUT = HERE.parent / "docs" / "vignettes"
R_PACKAGES = ("generics", "knitr", "mice", "reticulate", "survival")
# Cells with this tag assert what the prose says. They run, and are not shown.
HIDDEN = "check"
SETUP = """
import warnings, fddstat
for category in (fddstat.FddstatWarning, FutureWarning, RuntimeWarning):
    warnings.simplefilter("error", category)
%config InlineBackend.rc = {"figure.dpi": 110}
"""
KNIT = """
paths <- commandArgs(trailingOnly = TRUE)
options(warn = 2, width = 100)
knitr::opts_knit$set(root.dir = file.path(getwd(), paths[3]))
knitr::opts_chunk$set(error = FALSE, warning = FALSE, comment = "", fig.path = paste0(paths[3], "/"),
                      fig.width = 7, fig.height = 5, dpi = 110)
params <- lapply(knitr::knit_params(readLines(paths[1])), `[[`, "value")
invisible(knitr::knit(paths[1], paths[2], quiet = TRUE))
"""


def sources() -> dict[str, Path]:
    """Each vignette by name. The largest come first, since they tend to be the slowest."""
    paths = sorted([*HERE.glob("*.md"), *HERE.glob("*.Rmd")], key=lambda path: -path.stat().st_size)
    return {path.stem: path for path in paths}


def lacking(source: Path) -> str | None:
    """What this vignette needs and the machine lacks."""
    uses_rpy2 = "fddstat.r." in source.read_text("utf-8") and source.suffix == ".md"
    if source.suffix != ".Rmd" and not uses_rpy2:
        return None
    if not shutil.which("Rscript"):
        return "R"
    if uses_rpy2:
        return None if find_spec("rpy2") else "rpy2, from fddstat's extra `r`"
    code = "cat(setdiff(commandArgs(TRUE), .packages(all.available = TRUE)), sep = ', ')"
    absent = run(["Rscript", "-e", code, *R_PACKAGES])
    return f"the R packages {absent}" if absent else None


def run(command: list[str], **environment: str) -> str:
    done = subprocess.run(command, cwd=OUT, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stdout + done.stderr)
    return done.stdout


def execute_python(source: Path, folder: Path) -> str:
    notebook = jupytext.read(source)
    notebook.cells.insert(0, new_code_cell(SETUP, metadata={"tags": [HIDDEN]}))
    client = NotebookClient(notebook, kernel_name="python3", resources={"metadata": {"path": folder}})
    with tempfile.TemporaryDirectory() as scratch:
        if os.name == "posix":  # Private sockets, in place of open ports.
            client.config.KernelManager.update(transport="ipc", ip=f"{scratch}/kernel")
        client.execute()
    notebook.cells = [cell for cell in notebook.cells if HIDDEN not in cell.metadata.get("tags", [])]
    for cell in notebook.cells:
        if "outputs" in cell:  # Standard error holds only progress bars, since warnings raise.
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    text, files = MarkdownExporter().from_notebook_node(notebook, {"output_files_dir": folder.name})
    for name, content in files["outputs"].items():
        (OUT / name).write_bytes(content)
    # A blank line in pandas' style sheet would end Markdown's block of HTML.
    text = re.sub(r"<div>\n<style scoped>.*?</style>", '<div class="frame">', text, flags=re.DOTALL)
    return text.replace("![png](", "![The figure that the code above draws](")


def execute_r(source: Path, folder: Path) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        run(["R", "CMD", "INSTALL", "--no-docs", f"--library={scratch}", str(HERE.parent / "r_bridge")])
        script, page = Path(scratch, "knit.R"), Path(scratch, "page.md")
        script.write_text(KNIT, "utf-8")
        libraries = os.pathsep.join(filter(None, [scratch, os.environ.get("R_LIBS")]))
        command = ["Rscript", str(script), str(source), str(page), folder.name]
        run(command, R_LIBS=libraries, RETICULATE_PYTHON=sys.executable)
        _, _, body = page.read_text("utf-8").split("---\n", 2)
    return f"# {title(source)}\n{body}"


def title(source: Path) -> str:
    lines = source.read_text("utf-8").splitlines()
    line = next(line for line in lines if line.startswith(("# ", "title: ")))
    return line.split(" ", 1)[1].strip('"')


def render(source: Path, quick: bool) -> bool:
    """Write one page, and say whether all went well."""
    page, folder = OUT / f"{source.stem}.md", OUT / f"{source.stem}_files"
    page.unlink(missing_ok=True)
    shutil.rmtree(folder, ignore_errors=True)
    if needed := lacking(source):
        allowed = os.environ.get("CI") != "true"
        print(f"{source.name}: {'SKIPPED' if allowed else 'FAILED'}, since it needs {needed}", flush=True)
        page.write_text(f"# {title(source)}\n\nThis vignette was not run: it needs {needed}.\n", "utf-8")
        return allowed
    folder.mkdir()
    start = time.monotonic()
    try:
        text = (execute_r if source.suffix == ".Rmd" else execute_python)(source, folder)
    except (CellExecutionError, RuntimeError) as error:
        print(f"{source.name}: FAILED\n{error}", flush=True)
        return False
    note = f"Executed from `vignettes/{source.name}`"
    if quick and "FDDSTAT_QUICK" in source.read_text("utf-8"):
        note += " at the small size, so its figures are rough. `make docs-full` runs it in full"
    written = [f"[{path.name}]({folder.name}/{path.name})" for path in sorted(folder.glob("*.html"))]
    note += f". It wrote {', '.join(written)}." if written else "."
    heading, body = text.lstrip().split("\n", 1)
    page.write_text(f"{heading}\n\n> {note}\n{body}", "utf-8")
    print(f"{source.name}: {time.monotonic() - start:.0f} s", flush=True)
    return True


def main() -> int:
    known = sources()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"by default all of: {', '.join(sorted(known))}")
    parser.add_argument("--quick", action="store_true", help="fewer patients, splits and repeats")
    parser.add_argument("--jobs", type=int, default=2, help="vignettes to run at once (default 2)")
    options = parser.parse_args()
    if unknown := sorted(set(options.names) - set(known)):
        parser.error(f"no vignette is named {unknown[0]!r}: choose from {', '.join(sorted(known))}")
    os.environ.update(FDDSTAT_QUICK=str(int(options.quick)), OPENBLAS_NUM_THREADS="1")
    os.environ.pop("MPLBACKEND", None)  # The kernel's own backend captures the figures.
    OUT.mkdir(exist_ok=True)
    (OUT / ".gitignore").write_text("*\n", "utf-8")
    chosen = [known[name] for name in dict.fromkeys(options.names or known)]
    with ThreadPoolExecutor(max(options.jobs, 1)) as pool:
        passed = list(pool.map(lambda source: render(source, options.quick), chosen))
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
