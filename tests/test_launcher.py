"""A launcher whose tasks MPI does not join, and PETSc options that nothing reads."""

import pytest

from polesweep.parallel.stack import mpi

from commands import STRING_CASE, polesweep, python

# What Open MPI's launcher and Slurm's give the first of two tasks.
LAUNCHERS = [
    {"OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": "0"},
    {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0"},
]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "rope.py").write_text(STRING_CASE)
    return tmp_path


@pytest.mark.parametrize("variables", LAUNCHERS, ids=lambda variables: next(iter(variables)))
def test_the_command_stops_before_any_work(folder, variables):
    done = polesweep("sweep", "rope.py", cwd=folder, env=variables)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("polesweep: the launcher started 2 tasks, and MPI sees each")
    assert [path.name for path in folder.iterdir()] == ["rope.py"]


@pytest.mark.skipif(mpi().get_vendor()[0] != "MPICH", reason="Open MPI has PMIx")
def test_mpich_is_not_started_under_a_launcher_that_would_abort_it(folder):
    pmix = {"PMIX_RANK": "0", "PMIX_NAMESPACE": "job"}
    done = polesweep("sweep", "rope.py", cwd=folder, env=LAUNCHERS[0] | pmix)
    assert done.returncode == 2
    assert done.stderr.startswith("polesweep: the launcher started 2 tasks")


def test_the_other_tasks_stop_in_silence(folder):
    done = polesweep("sweep", "rope.py", cwd=folder, env=LAUNCHERS[1] | {"SLURM_PROCID": "1"})
    assert (done.returncode, done.stdout, done.stderr) == (2, "", "")


def test_an_mpirun_inside_an_allocation_is_no_mismatch(folder):
    done = polesweep("sweep", "rope.py", cwd=folder, ranks=2, env=LAUNCHERS[1])
    assert done.returncode == 0, done.stderr


def test_a_script_is_warned_and_keeps_out_of_a_checkpoint(folder):
    script = "import polesweep as ps; ps.sweep(lambda mu: [1 / (mu + 1)], (0, 1){})"
    warned, refused = (
        python(script.format(more), cwd=folder, env=LAUNCHERS[1])
        for more in ("", ", checkpoint='a'")
    )
    assert (warned.returncode, refused.returncode) == (0, 1)
    assert "RuntimeWarning: the launcher started 2 tasks" in warned.stderr
    assert "InputError: the launcher started 2 tasks" in refused.stderr


def test_an_option_that_nothing_reads_is_named(folder):
    options = ["-mat_mumps_icntl_7", "0", "-pc_type", "lu", "-log_view", "-mumps_icntl_4", "2"]
    done = polesweep("sweep", "rope.py", "--", *options, cwd=folder)
    (warning,) = done.stderr.splitlines()
    assert "the PETSc option -mumps_icntl_4 had no effect" in warning
