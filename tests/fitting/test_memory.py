import pytest

import fddstat
from fddstat.fitting import memory


@pytest.mark.parametrize(
    ("megabytes", "geometry", "remedy"),
    [(8, None, r"Use n_jobs=[12]\."), (50, {"dense": True}, "dense=False"), (1, None, "random sample of")],
)
def test_a_fit_too_large_for_memory_is_refused_with_the_setting_that_fits(
    monkeypatch, megabytes, geometry, remedy
):
    monkeypatch.setattr(memory, "memory_limit", lambda: megabytes * 1e6)
    trial = fddstat.datasets.simulate("pocket")
    roles = {"time": "time", "event": "event", "treatment": "treated", "covariates": trial.covariates}
    with pytest.raises(fddstat.InputError, match=remedy):
        fddstat.fit(trial.train, **roles, geometry=geometry, method="plain", n_jobs=6)


MB = 10**6
V2 = "30 23 0:26 {root} {folder} rw,nosuid shared:4 - cgroup2 cgroup2 rw\n"
V1 = "36 32 0:33 {root} {folder} rw,relatime - cgroup cgroup rw,memory\n"


@pytest.mark.parametrize(
    ("groups", "mount", "root", "limits", "expected"),
    [
        ("0::/\n", V2, "/", {"memory.max": 70 * MB}, 70 * MB),
        (
            "0::/slurm/job_7/step_0\n",
            V2,
            "/",
            {
                "slurm/memory.max": 90 * MB,
                "slurm/job_7/memory.max": 50 * MB,
                "slurm/job_7/step_0/memory.max": "max",
                "slurm/job_8/memory.max": MB,
            },
            50 * MB,
        ),
        (
            "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n0::/\n",
            V1,
            "/",
            {
                "memory.limit_in_bytes": 2**63 - 4096,
                "slurm/job_7/memory.limit_in_bytes": 40 * MB,
                "other/memory.limit_in_bytes": MB,
            },
            40 * MB,
        ),
        ("4:memory:/docker/a1\n", V1, "/docker/a1", {"memory.limit_in_bytes": 30 * MB}, 30 * MB),
        ("4:memory:/docker/a1\n", V1, "/docker/b2", {"memory.limit_in_bytes": 30 * MB}, None),
        ("0::/user\n", V2, "/", {"user/memory.max": "max"}, None),
    ],
)
def test_the_limit_is_the_least_of_the_control_groups_that_hold_the_process(
    monkeypatch, tmp_path, groups, mount, root, limits, expected
):
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)
    without_groups = memory.memory_limit()
    folder = tmp_path / "control groups"
    for name, limit in limits.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{limit}\n")
    (tmp_path / "cgroup").write_text(groups)
    mounted = mount.format(root=root, folder=str(folder).replace(" ", r"\040"))
    (tmp_path / "mountinfo").write_text("22 1 8:1 / / rw - ext4 /dev/sda1 rw\n" + mounted)
    assert memory.memory_limit() == (expected or without_groups)


def test_a_limit_on_address_space_counts_what_is_mapped_already(monkeypatch, tmp_path):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (2**30 if kind == resource.RLIMIT_AS else -1, -1))
    (tmp_path / "status").write_text("VmPeak:\t 900000 kB\nVmSize:\t  524288 kB\n")
    assert memory.memory_limit() == 2**29 - memory.CODE_BYTES
    (tmp_path / "status").write_text("VmSize:\t 1048576 kB\n")
    with pytest.raises(fddstat.InputError, match=r"mapped 1\.0 GiB already"):
        fddstat.fit(None, time="t", event="e", treatment="a", covariates=["x"])
