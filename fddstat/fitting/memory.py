"""Refusing a fit that would not fit in memory, before it starts."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat.diffusion.metric import BYTES_PER_PAIR, reference_count
from fddstat.diffusion.options import Geometry
from fddstat.fitting.settings import Settings

# Bytes a patient, beside her features: for the whole fit, and for the chains or each fold in progress.
SHARED_BYTES, FOLD_BYTES = 300, 400
# Address space that compiled code and BLAS's buffers take on first use.
CODE_BYTES = 100 << 20

_PROCESS = Path("/proc/self")
_LIMIT_FILES = {"cgroup": "memory.limit_in_bytes", "cgroup2": "memory.max"}


def memory_limit() -> float:
    """The least of the machine's memory and the room under this process's limits, in bytes, or infinite."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for file in _cgroup_limit_files(_PROCESS):
        with suppress(ValueError, OSError):  # No limit is "max", or no file.
            limits.append(int(file.read_text()))
    with suppress(ImportError):
        import resource

        # These count what the libraries have mapped already, which is half a GiB or more.
        for kind, field in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            if (limit := resource.getrlimit(kind)[0]) > 0:
                limits.append(max(limit - _mapped(field) - CODE_BYTES, 1))
    return min(limit for limit in limits if limit > 0)


def _mapped(field: str) -> int:
    """Bytes of this process, by a field of its status; 0 where unknown."""
    with suppress(OSError):
        if found := re.search(rb"%s:\s*(\d+) kB" % field.encode(), (_PROCESS / "status").read_bytes()):
            return 1024 * int(found[1])
    return 0


def _cgroup_limit_files(process: Path) -> Iterator[Path]:
    """The files that limit a process's control group and each group above it, in versions 1 and 2."""
    with suppress(OSError, ValueError):
        groups = {}
        for line in os.fsdecode((process / "cgroup").read_bytes()).splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                groups["cgroup" if controllers else "cgroup2"] = Path(path)
        for line in os.fsdecode((process / "mountinfo").read_bytes()).split("\n"):
            mount, _, filesystem = line.partition(" - ")
            kind, *details = re.split("[ ,]", filesystem)
            if kind not in groups or (kind == "cgroup" and "memory" not in details):
                continue
            # A container mounts only its own part of the hierarchy, which starts at `root`.
            root, folder = (_unescaped(field) for field in mount.split(" ")[3:5])
            if groups[kind].is_relative_to(root):
                group = groups[kind].relative_to(root)
                yield from (Path(folder, each, _LIMIT_FILES[kind]) for each in (group, *group.parents))


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), field)


def check_room() -> None:
    """Refuse where the libraries alone fill the process's limit, since even reading the table would fail."""
    if memory_limit() <= 1:
        raise InputError(
            f"This process has mapped {_mapped('VmSize') / 2**30:.1f} GiB already, and its limit on memory "
            "leaves no room for a fit. Raise the limit, as with ulimit -v."
        )


def check_memory(patients: int, features: int, settings: Settings, threads: int) -> None:
    references = reference_count(patients, settings.geometry)
    shared = patients * (SHARED_BYTES + 16 * features)
    fold, kernel = patients * (FOLD_BYTES + 40 * features), BYTES_PER_PAIR * references**2
    # The chains' memory does not grow with the threads.
    at_once = min(threads, settings.folds) if settings.method == "plain" else 1
    limit, needed = memory_limit(), shared + at_once * (fold + kernel)
    if needed <= limit:
        return
    if shared + fold + kernel <= limit:
        remedy = f"Use {arg.n_jobs(int((limit - shared) // (fold + kernel)))}."
    elif shared + fold <= limit / 2:
        remedy = f"Use {arg.dense(False)} and {arg.landmarks(Geometry.landmarks)}, with {arg.n_jobs(1)}."
    else:
        rows = int(patients * limit / (2 * (shared + fold)))
        remedy = f"Use a random sample of {rows:,} patients, with {arg.n_jobs(1)}."
    raise InputError(
        f"This fit needs about {needed / 2**30:.1f} GiB of memory, out of {limit / 2**30:.1f}. {remedy}"
    )
