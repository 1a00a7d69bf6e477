"""The outputs of acoustics and of the plain Helmholtz equation."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from ufl import inner

from polesweep.errors import InputError
from polesweep.mesh.domain import Where
from polesweep.physics import flux, kirchhoff, layer
from polesweep.physics.exterior import SLACK, Exterior, cells_of, nodes_of
from polesweep.physics.flux import Sink
from polesweep.physics.helmholtz import Helmholtz, Wall
from polesweep.physics.model import Case
from polesweep.physics.waves import Port
from polesweep.problem.fenics import forms
from polesweep.problem.functionals import Derived
from polesweep.support.arrays import Array
from polesweep.support.labels import Meaning, Reading

_PRESSURE_LEVEL = [20, np.sqrt(2) * 20e-6]  # amplitudes are peak values, and levels are of the RMS
_POWER_LEVEL = [10, 1e-12]
# A far field can be evaluated up to this multiple of the band's top, as other outputs can. The
# surrogate then warns that its tolerance does not hold.
_HEADROOM = 1.1

_Incident = Callable[[Case], Array | None]


class SoundField(Helmholtz):
    """Outputs are added after all boundaries and loads. Every method is collective."""

    def field(self, name: str, quantity: str, at: Any, on: Where) -> None:
        rows = self._place(at) if on is None else self._mean(on)
        reading = Reading(decibels=_PRESSURE_LEVEL if quantity == "level" else None)
        self.add_output(name, rows, reading, self._pressure("field"))

    def _pressure(self, plain_name: str) -> Meaning:
        return Meaning(plain_name, "") if self._plain else Meaning("sound pressure", "Pa")

    def _mean(self, on: Where) -> Array:
        weights = self._weights(self.ds(on))
        return weights / self._sum(weights)

    def _conductance(self, facets: Array) -> float:
        """Twice the power of a plane wave of unit amplitude that crosses the facets squarely."""
        admittance = self.by_material(self._admittances)
        return self._sum(self._weights(self.on_facets(facets), admittance)).real

    def _require_flat(self, cases: list[Case], what: str) -> None:
        if any(self.spectra.get(case) is not None for case in cases):
            raise InputError(
                f"{what} refers to the incident wave, which may then have no spectrum; remove it, "
                "or ask for this output in another case file"
            )

    def transmission_loss(self, name: str, quantity: str, on: Where) -> None:
        facets, (port,) = self.domain.facets(on), self._ports
        if self.anywhere(~np.isin(facets, self._open_facets())):
            raise InputError(
                "a transmission loss needs an outlet with no echo; make it a radiation boundary"
            )
        self._require_flat(self.cases, "a transmission loss")
        share = self._conductance(facets) / (abs(port.value) ** 2 * self._conductance(port.facets))
        meaning = Meaning("transmission loss", "", "transfer")
        self.add_output(name, np.sqrt(share) * self._mean(on), Reading(decibels=[-20, 1]), meaning)

    def power(self, name: str, quantity: str, on: Where) -> None:
        if on is None:
            sinks, what = self._outgoing(), "scattered" if self._waves else "radiated"
        else:
            facets = self.domain.facets(on)
            sinks, what = self._through(facets), "absorbed"
            if self.anywhere(np.isin(facets, self._open_facets())):
                all_ports = all(ports for _, ports in self._by_ports(facets))
                what = "outgoing" if all_ports else "radiated"
        output = Derived(
            "sound_power", self._marks(sinks), lambda basis, *_: self._projected(sinks, basis)
        )
        meaning = Meaning(f"{what} power", "W" if self.dim == 3 else "W/m", "power")
        self.add_output(name, output, Reading(decibels=_POWER_LEVEL), meaning)

    def absorption(self, name: str, quantity: str, on: Where) -> None:
        facets = self.domain.facets(on)
        if self._sources or self._waves or not self._ports:
            raise InputError(
                "an absorption coefficient needs a plane_wave on a port, and no other kind of load"
            )
        strays = [~np.isin(port.facets, facets) for port in self._ports]
        if self.anywhere(np.concatenate([*strays, ~np.isin(facets, self._open_facets())])):
            raise InputError(
                "an absorption coefficient is taken where the wave comes in; let on hold the port "
                "of every load, and nothing else but radiation boundaries"
            )
        sinks, supplied = self._through(facets), np.zeros(len(self.cases))
        for part, ports in self._by_ports(facets):
            values = [sum(p.value for p in ports if p.case == case) for case in self.cases]
            supplied += np.abs(values) ** 2 * self._conductance(part) / 2

        def fields(basis: Array, *_: Any) -> dict[str, Array]:
            return self._projected(sinks, basis) | {"supplied": supplied}

        output = Derived("absorption", self._marks(sinks), fields)
        self.add_output(name, output, Reading(), Meaning("absorption coefficient", "", "fraction"))

    def far_field(self, name: str, quantity: str, direction: Any, distance: float) -> None:
        axes = np.array([self._unit(direction, "direction"), np.zeros(self.dim)])
        self._baffles(axes[0], None)
        monopoles = partial(self._monopoles, self._rate, axes, distance)
        rows = np.outer([*axes[0], distance], self._own(self._exterior.nodes))
        output = Derived("far_field", rows, monopoles)
        reading = Reading(decibels=None if self._plain else _PRESSURE_LEVEL)
        self.add_output(name, output, reading, self._pressure("far field"))

    def directivity(
        self, name: str, quantity: str, direction: Any, towards: Any, symmetry: Where
    ) -> None:
        axes = self._plane(self._unit(direction, "direction"), towards)
        baffles = self._baffles(axes[0], symmetry)
        if self._rate.real:
            raise InputError(
                "a directivity compares intensities far away, where a lossy medium leaves none; "
                "give the outer medium a real speed, or ask for a far_field"
            )

        def fields(basis: Array, *rest: Any) -> dict[str, Array]:
            found, means = self._monopoles(self._rate, axes, 1.0, basis, *rest), np.zeros(0)
            if self.dim == 3:
                turn = self._rate * float(found["limit"])
                means = kirchhoff.mean_squares(self, self._exterior, turn, basis)
            return found | {"axes": axes, "baffles": baffles, "means": means}

        rows = np.outer([*axes.ravel(), *baffles.ravel()], self._own(self._exterior.nodes))
        meaning = Meaning("directivity factor", "", "fraction")
        self.add_output(
            name, Derived("directivity", rows, fields), Reading(decibels=[10, 1]), meaning
        )

    def _own(self, nodes: Array) -> Array:
        return nodes[: forms.owned(self.space)]

    def _marks(self, sinks: list[Sink]) -> Array:
        """Rows that tell one output of power from another."""
        return 1.0 * np.array([sink.nodes for sink in sinks])

    def _projected(self, sinks: list[Sink], basis: Array) -> dict[str, Array]:
        return flux.projected(self, sinks, self._degrees, basis)

    @property
    def _degrees(self) -> int:
        return max((wave.terms for wave in self._waves), default=1)

    @cached_property
    def _outlets(self) -> Array:
        """The radiation boundary, without the ports and without what lies behind the layer."""
        facets = self._open_facets()
        for port in self._ports:
            facets = np.setdiff1d(facets, port.facets)
        if self._shift is None and not self.anywhere(facets >= 0):
            raise InputError(
                "no sound leaves the mesh but through a port; add a [pml] or a radiation boundary, "
                "or for a power give on"
            )
        return facets[~self._in_layer[cells_of(self, facets)]]

    def _wall_sink(self, wall: Wall, facets: Array, incident: _Incident) -> list[Sink]:
        """For those of the facets that the wall has, if any."""
        facets = np.intersect1d(facets, wall.facets)
        if not self.anywhere(facets >= 0):
            return []
        mass = self.by_material(wall.admittance) * inner(self.u, self.v)
        form, nodes = mass * self.on_facets(facets), self._own(nodes_of(self, facets))
        return [Sink(form, 0.5, nodes, incident, table=wall.table)]

    def _from_afar(self, nodes: Array, case: Case) -> Array | None:
        """The Chebyshev series of the waves from afar, on these nodes alone."""
        if not (waves := [wave for wave in self._waves if wave.case == case]):
            return None
        own = self._own(nodes)
        points = self._own(self.space.tabulate_dof_coordinates())[own, : self.dim]
        series = np.zeros((self._degrees, len(own)), dtype=complex)
        series[:, own] = sum(wave.series(points, self.band, self._degrees) for wave in waves)
        return series

    def _outgoing(self) -> list[Sink]:
        """What takes the sound that leaves. Waves from afar are taken off the field first."""
        self._require_flat([wave.case for wave in self._waves], "the scattered power")
        incident = partial(self._from_afar, nodes_of(self, self._outlets))
        sinks = [s for w in self._boundaries for s in self._wall_sink(w, self._outlets, incident)]
        if self._shift is None:
            return sinks
        deep = ~self._own(layer.touched(self.space, ~self._in_layer))
        if any(self.anywhere(nodes & deep) for nodes in self._sources.values()):
            raise InputError(
                "a load reaches into the layer, whose power is then not the radiated one; keep "
                "the loads out of it"
            )
        # The unknown is the scattered field already, but on the layer's border.
        incident = partial(self._from_afar, self._border)
        for wall in self._boundaries:
            facets = wall.facets[self._in_layer[cells_of(self, wall.facets)]]
            sinks += self._wall_sink(wall, facets, incident)
        stiffness, mass = (each[self.material_of] * self._in_layer for each in self._coefficients())
        nodes, factor = deep | self._own(self._border), 1 / (2 * self._i * self._omega)
        for exponent, parts in [(-1, (stiffness, 0 * mass)), (1, (0 * stiffness, -mass))]:
            form = self._form(*map(self.by_cell, parts), self.u)
            sinks.append(Sink(form, factor, nodes, incident, exponent))
        return sinks

    def _by_ports(self, facets: Array) -> list[tuple[Array, list[Port]]]:
        """The facets in parts, each with the waves that enter all over it."""
        parts: list[tuple[Array, list[Port]]] = [(facets, [])]
        for port in self._ports:
            inside = [(np.intersect1d(part, port.facets), [*ports, port]) for part, ports in parts]
            outside = [(np.setdiff1d(part, port.facets), ports) for part, ports in parts]
            parts = [each for each in inside + outside if self.anywhere(each[0] >= 0)]
        return parts

    def _at_ports(self, ports: list[Port], case: Case) -> Array | None:
        value = sum(port.value for port in ports if port.case == case)
        return np.full((1, forms.owned(self.space)), complex(value)) if value else None

    def _through(self, facets: Array) -> list[Sink]:
        """The sinks on these facets. A port takes the reflected wave alone."""
        walled = np.concatenate([[], *(wall.facets for wall in self._boundaries)])
        if self.anywhere(~np.isin(facets, walled)):
            raise InputError(
                "power leaves through radiation and impedance boundaries alone; let on hold no "
                "other, or leave it out for all that is radiated"
            )
        if self.anywhere(self._in_layer[cells_of(self, facets)]):
            raise InputError("part of on is in the layer, where the field is not physical; trim it")
        if self._waves and self.anywhere(np.isin(facets, self._open_facets())):
            raise InputError(
                "a wave from afar crosses this boundary both ways; leave out on for the scattered "
                "power, or send the wave in through a port"
            )
        sinks = []
        for part, ports in self._by_ports(facets):
            self._require_flat([port.case for port in ports], "the reflected power")
            for wall in self._boundaries:
                sinks += self._wall_sink(wall, part, partial(self._at_ports, ports))
        return sinks

    @cached_property
    def _exterior(self) -> Exterior:
        outlets, plain = self._outlets, self.domain.facets()
        for wall in self._boundaries:
            plain = np.setdiff1d(plain, wall.facets)
        exterior = Exterior(self, self._in_layer, outlets, plain, self._released)
        exterior.require_free(np.any(list(self._sources.values()), axis=0))
        for wave, mirror in ((w, m) for w in self._waves for m in exterior.mirrors):
            if mirror.sign < 0 or abs(wave.rate @ mirror.normal) > SLACK * np.linalg.norm(
                wave.rate
            ):
                raise InputError(
                    "a wave from afar has no image in the planes that the mesh ends on; let it run "
                    "along rigid ones, or mesh the whole body"
                )
        return exterior

    @cached_property
    def _rate(self) -> complex:
        """``i k / mu`` far away."""
        what = "the layer or the radiation boundary, with the cells next to it,"
        return self._i * self._omega / self._medium(self._exterior.cells, what)[1]

    def _unit(self, direction: Any, name: str) -> Array:
        vector = self.vector(direction, name)
        return vector / np.linalg.norm(vector)

    def _plane(self, direction: Array, towards: Any) -> Array:
        """The directions at 0 and at 90 degrees."""
        if towards is not None:
            second = self._unit(towards, "towards")
        elif self.dim == 2:
            second = direction[::-1] * [-1, 1]
        else:
            second = np.eye(3)[np.abs(direction).argmin()]
        second = second - (second @ direction) * direction
        if np.linalg.norm(second) < SLACK:
            raise InputError("towards and direction span no plane; turn one of them")
        return np.array([direction, second / np.linalg.norm(second)])

    def _baffles(self, direction: Array, symmetry: Where) -> Array:
        """The outward normals of the planes that the mesh ends on, but those of ``symmetry``."""
        mirrors = self._exterior.mirrors
        if symmetry is not None:
            facets = self.domain.facets(symmetry)
            named = [self.anywhere(np.isin(mirror.facets, facets)) for mirror in mirrors]
            planes = [mirror for mirror, is_ in zip(mirrors, named, strict=True) if is_]
            if not self._exterior.are_on(facets, planes):
                raise InputError(
                    "symmetry must hold planes on which the layer or the radiation boundary ends, "
                    "and nothing else; give them like [{ x = 0 }, { y = 0 }]"
                )
            mirrors = [mirror for mirror, is_ in zip(mirrors, named, strict=True) if not is_]
        normals = np.reshape([mirror.normal for mirror in mirrors], (-1, self.dim))
        if (normals @ direction > SLACK).any():
            raise InputError(
                "the direction points behind a plane that the mesh ends on; turn it to the side "
                "of the fluid"
            )
        return normals

    def _monopoles(
        self, rate: complex, axes: Array, distance: float, basis: Array, _: Any, points: Array
    ) -> dict[str, Array]:
        """The fields of a `FarField`, for a sweep of these points."""
        limit = _HEADROOM * (np.abs(points).max(initial=0) or self.band[1])
        numbers = {"rate": rate, "distance": distance, "dimension": self.dim, "limit": limit}
        grid = kirchhoff.monopoles(self, self._exterior, axes, abs(rate) * limit, basis)
        return grid | {name: np.array(number) for name, number in numbers.items()}
