"""Every setting of a study, with its default and its meaning. Private."""

from collections.abc import Mapping
from typing import Any

from tomodask.settings.assess import Assess
from tomodask.settings.base import Section
from tomodask.settings.catalog import Merging
from tomodask.settings.cluster import ClusterSettings
from tomodask.settings.data import Data
from tomodask.settings.inversion import Grid, Inversion, Location, Selection, Solver, Update
from tomodask.settings.model1d import Minimum1D
from tomodask.settings.moment_tensor import MomentTensor
from tomodask.settings.relocation import Relocation
from tomodask.settings.report import Report
from tomodask.settings.service import Service
from tomodask.settings.waveforms import (
    Ccp,
    Correlation,
    HKappa,
    ReceiverFunctions,
    Splitting,
    Waveforms,
)


class Settings(Section):
    """The whole of study.toml."""

    data: Data = Data()
    catalog: Merging = Merging()
    selection: Selection = Selection()
    location: Location = Location()
    model1d: Minimum1D = Minimum1D()
    relocation: Relocation = Relocation()
    grid: Grid = Grid()
    inversion: Inversion = Inversion()
    solver: Solver = Solver()
    update: Update = Update()
    assess: Assess = Assess()
    waveforms: Waveforms = Waveforms()
    correlation: Correlation = Correlation()
    rf: ReceiverFunctions = ReceiverFunctions()
    hk: HKappa = HKappa()
    ccp: Ccp = Ccp()
    splitting: Splitting = Splitting()
    moment_tensor: MomentTensor = MomentTensor()
    report: Report = Report()
    service: Service = Service()
    cluster: ClusterSettings = ClusterSettings()

    def value_of(self, name: str) -> object:
        """The value of `section.key`."""
        section, key = name.split(".")
        return getattr(getattr(self, section), key)

    def changed(self, values: Mapping[str, Any]) -> "Settings":
        """A copy with these values of `section.key`."""
        sections = self.model_dump()
        for name, value in values.items():
            section, key = name.split(".")
            sections[section][key] = value
        return Settings.model_validate(sections)
