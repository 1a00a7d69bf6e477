"""Dealing out the samples that the adaptive loop asks for, among the groups of ranks."""

from typing import TYPE_CHECKING

from polesweep.errors import InputError, SolveError
from polesweep.parallel.groups import Groups
from polesweep.parallel.ranks import from_each, size_of
from polesweep.parallel.rows import Transfer
from polesweep.parametric.box import described
from polesweep.parametric.recipe import Recipe, Values
from polesweep.parametric.resuming import Shelf
from polesweep.parametric.sample import Record, Sample, SampleFields
from polesweep.support.arrays import Array
from polesweep.surrogate.parts import Fields

if TYPE_CHECKING:
    from polesweep.problem.problem import Problem


def _check_alike(first: Sample, sample: Sample, values: Values) -> None:
    if sample.output_names != first.output_names:
        raise InputError(
            f"the outputs at {described(values)} are {list(sample.output_names)}, and were "
            f"{list(first.output_names)} before; give every problem the same ones"
        )
    if (len(sample.live), sample.several_loads) != (len(first.live), first.several_loads):
        raise InputError(
            f"the load cases at {described(values)} are not those of the problems before; give "
            "every problem as many"
        )


class Sweeper:
    """Every group gets every sample, and every basis, with the rows of its first problem."""

    def __init__(
        self, recipe: Recipe, groups: Groups, shelf: Shelf, problem: "Problem", fields: bool
    ) -> None:
        """``problem`` is that of the first sample."""
        self._recipe, self._groups, self._shelf = recipe, groups, shelf
        self._layout, self._keeping = problem._layout, fields
        self._problem: Problem | None = problem
        self._first: Sample | None = None
        self.fields: list[SampleFields] = []

    def batch(self, points: list[Values]) -> list[Sample]:
        """Collective on all the groups."""
        groups, shelf = self._groups, self._shelf
        # Those that are stored cost nothing, so they are dealt last.
        order = sorted(range(len(points)), key=lambda i: bool(shelf.find(points[i], self._keeping)))
        own, bases, failure = dict[int, Record](), dict[int, Array | None](), None
        try:
            for index in order[groups.index :: groups.count]:
                own[index], bases[index] = self._one(points[index])
        except SolveError as error:  # it is one group's, and `lead` takes it to be every rank's
            failure = error
        self._problem, samples = None, []
        failures, shares = zip(*groups.from_each((failure, own)), strict=True)
        if failure := next(filter(None, failures), None):
            raise failure
        for index, values in enumerate(points):
            source = order.index(index) % groups.count
            samples.append(self._received(values, shares[source][index], source, bases.get(index)))
        return samples

    def _one(self, values: Values) -> tuple[Record, Array | None]:
        comm, layout = self._groups.comm, self._layout
        if restored := self._shelf.restore(values, self._keeping, layout.names):
            return restored
        problem = self._problem or self._recipe.problem(values)
        if any(from_each(comm, size_of(problem.comm) != size_of(comm))):
            raise InputError(
                f"the problem at {described(values)} is on other ranks than the first; build "
                "them all on one communicator"
            )
        sample, own = self._recipe.sample(values, problem)
        system, basis = self._recipe.system(problem), None
        if self._keeping and problem.unknowns == layout.size:
            transfer = Transfer(comm, system.layout.names, layout.names)
            basis = transfer(own.rows.basis) if transfer.complete else None
        record = sample, None if basis is None else own.coordinates
        self._shelf.keep(values, system, self._keeping, record, basis, layout.names)
        return record, basis

    def _received(self, values: Values, record: Record, source: int, basis: Array | None) -> Sample:
        (sample, coordinates), groups, names = record, self._groups, self._layout.names
        self._first = self._first or sample
        _check_alike(self._first, sample, values)
        if coordinates is None:
            self._keeping, self.fields = False, []
        elif self._keeping:
            if groups.count > 1:
                basis = groups.to_all(source, basis, names)
            assert basis is not None
            rows = Fields(groups.comm, basis, names.keys, self._layout.function, names.orientations)
            self.fields.append(SampleFields(coordinates, rows))
        return sample
