"""The workflow's trial of its MPI launcher, with the real MPICH and Open MPI."""

import os
import shutil

import pytest
import yaml

import equiloop
from equiloop.cli import launch

from support import command, run, shell


@pytest.mark.slow
@pytest.mark.skipif(
    os.getuid() != 0 or not shutil.which("mpiexec.openmpi"), reason="needs root, whom Open MPI refuses"
)
def test_a_launcher_that_refuses_is_quoted_once_and_the_jobs_run_on_one_rank(tmp_path, monkeypatch):
    monkeypatch.delenv("OMPI_ALLOW_RUN_AS_ROOT", raising=False)
    run("init", tmp_path)
    paper = {"problems": {"eight": {"starts": 5, "ranks": 2}}}
    config = {"launcher": "mpiexec.openmpi", "paper": paper}
    (tmp_path / "config/config.yaml").write_text(yaml.safe_dump(config))
    done = shell(command("run", "work/paper/eight/0-5.searched"), cwd=tmp_path)
    assert done.stderr.count("has detected an attempt to run as root") == 1
    assert "each job of this run has one rank" in done.stderr
    assert len(equiloop.table(tmp_path / "work/paper/eight/0-5.zarr")) > 0


@pytest.fixture
def trial(monkeypatch, capsys):
    """What the trial of a launcher prints, and whether the jobs will then use it."""
    monkeypatch.setenv(launch.FAILED_LAUNCHER, "mpiexec")

    def trial(launcher):
        launch.try_launcher(launcher)
        return capsys.readouterr().err, os.environ.get(launch.FAILED_LAUNCHER) != launcher

    return trial


def test_a_launcher_that_works_is_used_without_a_word(trial):
    assert trial("mpiexec") == ("", True)


@pytest.mark.parametrize(
    ("launcher", "reason"),
    [
        ("mpiexec -no-such-option", "no-such-option"),
        ("mpiexce", "there is no launcher 'mpiexce'"),
        ("mpiexec 'open", "Check its quotes"),
    ],
)
def test_a_launcher_that_fails_is_left_out_with_its_reason(trial, launcher, reason):
    warning, used = trial(launcher)
    assert reason in warning
    assert not used


def test_a_launcher_that_is_only_slow_is_kept(trial, monkeypatch):
    monkeypatch.setattr(launch, "TRIAL_SECONDS", 0)
    warning, used = trial("mpiexec")
    assert "did not start two ranks within" in warning
    assert used
