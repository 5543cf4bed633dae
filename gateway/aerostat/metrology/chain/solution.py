"""Solving one series under an exact restraint, with accepted deviations for its uncertainties."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from aerostat.errors import InputError
from aerostat.metrology.catalogue import restrained_gain
from aerostat.metrology.chain.series import Layout, Series
from aerostat.metrology.design.equation import Buoyancy
from aerostat.metrology.design.parameters import Parameters
from aerostat.metrology.estimates import DOF, ECCENTRICITY, SENSITIVITY
from aerostat.metrology.uncertain import Array, Uncertain
from aerostat.metrology.unstated import AIR_AND_VOLUMES, STEPS_IN_SD, Unstated
from aerostat.metrology.weighings import REPEATABILITY
from aerostat.metrology.weights import GRAVITY_GRADIENT_PER_MM, apparent_shifts, extras_mg, volume_source


class SeriesSolution:
    def __init__(
        self,
        series: Series,
        layout: Layout,
        restraint: Array,
        value: Uncertain,
        volumes: Mapping[str, Uncertain],
        method_version: int,
        estimating: bool,
    ) -> None:
        """`value` is the true correction of the `restraint`. `volumes` override the stated ones."""
        self.series = series
        self.layout = layout
        self.restraint_mg = float(value.values[0])
        signs = layout.signs
        weighings = series.weighings
        count = len(signs)
        if len(weighings) != count:
            raise InputError(
                f"The series is incomplete: the design has {count} comparisons, but there are "
                f"{len(weighings)}. Give one for each."
            )
        if weighings.air_density_kg_m3 is None:
            raise InputError("The air is not given. Add its temperature, pressure and humidity.")
        if np.linalg.matrix_rank(np.vstack([signs, restraint])) < signs.shape[1]:
            raise InputError("The comparisons do not link every load to the restraint. Add some that do.")

        pieces = layout.pieces
        piece_signs = signs @ layout.members
        buoyancy = Buoyancy(
            Parameters(pieces, "true"), piece_signs, weighings.air_density_kg_m3, weighings.warming_K
        )
        stated = Uncertain.independent(
            buoyancy.volumes_cm3,
            [0.0 if piece.id in volumes else piece.u_stated_volume_cm3 for piece in pieces],
            [volume_source(piece.id) for piece in pieces],
        )
        for row, piece in enumerate(pieces):
            if piece.id in volumes:
                stated += volumes[piece.id].at(0.0).mapped(np.eye(len(pieces))[:, row : row + 1])
        # A volume that is stated as a density grows with the mass, in cm³ per mg of its load.
        growth = (
            layout.members * [(p.approximate_volume_cm3 if p.density_kg_m3 else 0.0) for p in pieces]
        ).T / layout.nominal_mg
        design = signs - buoyancy.per_cm3 @ growth
        gradient = series.gravity_gradient_per_mm
        heights = weighings.height_difference_mm
        if heights:
            # Each series has stacks of its own.
            sources = {f"{name} in {series.name}": width for name, width in heights.sources.items()}
            heights = replace(heights, sources=sources)
        shifts = apparent_shifts(
            pieces,
            piece_signs,
            GRAVITY_GRADIENT_PER_MM if gradient is None else gradient,
            0.0,
            heights,
        )
        if method_version > 2:
            shifts += extras_mg(pieces, piece_signs)
        observed = weighings.difference_mg - shifts + stated.mapped(buoyancy.per_cm3) + buoyancy.errors

        self.gain = restrained_gain(design, restraint)
        self.dof = count - signs.shape[1] + 1
        self.residuals_mg: Array = observed.values - design @ self.gain @ np.append(
            observed.values, value.values
        )
        self.observed_sd_mg = (
            float(np.linalg.norm(self.residuals_mg)) / math.sqrt(self.dof) if self.dof else None
        )
        self.within = f"scatter within {series.name}"
        self.between = f"scatter between runs of {series.name}"
        self.within_dof: float | None = None
        self.parts: dict[str, str] = {}
        """For each error that this series has by itself, the line of the budget that it is a part of."""
        observed = self._with_scatter(observed)
        if estimating:
            observed += self._unstated(Unstated(pieces, piece_signs, weighings))
        self.true_mg = Uncertain.stack([observed, value]).mapped(self.gain)
        self.volume_cm3 = stated.mapped(layout.members) + self.true_mg.mapped(layout.members @ growth)
        self.expansion_per_K = None
        if buoyancy.expansion:
            self.expansion_per_K = (
                layout.members
                @ (buoyancy.expansion.values * stated.values)
                / (layout.members @ stated.values)
            )

    def _unstated(self, unstated: Unstated) -> Uncertain:
        process = self.series.process
        weighings = self.series.weighings
        step_mg = weighings.resolution_mg
        sd_mg = process.within_sd_mg or self.observed_sd_mg or 0.0
        found = unstated.of_weights(sd_mg / STEPS_IN_SD if step_mg is None else step_mg)
        if process.between_sd_mg and ECCENTRICITY in found:
            # A scatter between runs is that very error, as measured. It outweighs the estimate in time.
            share = DOF / (DOF + (process.between_dof or math.inf))
            found[ECCENTRICITY] = math.sqrt(share) * found[ECCENTRICITY]
        lines = {each.source: loadings for each, loadings in found.items()}
        lines[AIR_AND_VOLUMES] = unstated.of_air_and_volumes()
        # A comparator has one sensitivity.
        self.parts = {f"{line} in {self.series.name}": line for line in lines if line != SENSITIVITY.source}
        names = {line: name for name, line in self.parts.items()}
        shared = {names.get(line, line): loadings for line, loadings in lines.items()}
        return unstated.of_air() + Uncertain.of(np.zeros(len(weighings)), shared=shared)

    def _with_scatter(self, observed: Uncertain) -> Uncertain:
        process = self.series.process
        signs = self.layout.signs
        within_sd = process.within_sd_mg
        within_dof = process.within_dof
        if within_sd is None:
            if self.observed_sd_mg is None:
                raise InputError(
                    "The design has no redundant comparison to estimate its scatter. Give within_sd_mg."
                )
            within_sd = self.observed_sd_mg
            within_dof = self.dof
        # The process's deviation stands for whatever each comparison says of its own.
        others = replace(observed, own={name: u for name, u in observed.own.items() if name != REPEATABILITY})
        scatter = {self.within: within_sd * np.eye(len(signs)), self.between: process.between_sd_mg * signs}
        dofs = {self.within: within_dof, self.between: process.between_dof}
        self.within_dof = within_dof
        doubt = {name: scatter[name] * (2 / dof) ** 0.25 for name, dof in dofs.items() if dof}
        return others.within(self.series.name) + replace(
            Uncertain.of(np.zeros(len(signs)), shared=scatter), doubt=doubt
        )
