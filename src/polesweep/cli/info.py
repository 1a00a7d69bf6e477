"""``polesweep info``. It loads neither MPI nor PETSc."""

from argparse import Namespace

from polesweep.cli.console import DONE, say, speaks, warn
from polesweep.errors import InputError
from polesweep.mesh.files import STEP, check_files, read_model
from polesweep.mesh.formats.gmsh_files import step_unit
from polesweep.mesh.groups import Group, extent_text


def run(arguments: Namespace) -> int:
    if arguments.petsc:
        raise InputError("info solves nothing, so it takes no PETSc options; leave out the --")
    if not speaks():
        return DONE
    path = arguments.file
    check_files([path])
    unit = step_unit(path) if path.suffix.lower() in STEP else None
    model = read_model([path], arguments.size, unit or "m", None)
    for note in model.notes:
        warn(note)
    extent = extent_text(model.points.min(axis=0), model.points.max(axis=0))
    say(f"cells   {len(model.cells)} ({model.shape.name}, order {model.order})")
    say(f"nodes   {len(model.points)}")
    say(f"extent  {extent}, in " + (unit or "the file's unit"))
    say("\n" + (_table(model.groups) if model.groups else "No groups; select by a box or a plane."))
    return DONE


def _table(groups: list[Group]) -> str:
    rows = [("name", "number", "dimension", "count")] + [
        (
            group.name or "-",
            "-" if group.number is None else str(group.number),
            group.shape if group.dimension is None else str(group.dimension),
            str(len(group.members)),
        )
        for group in groups
    ]
    width = max(len(row[0]) for row in rows)
    return "\n".join("{:{width}}  {:>6}  {:>9}  {:>8}".format(*row, width=width) for row in rows)
