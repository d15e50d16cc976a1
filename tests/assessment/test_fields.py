import numpy as np
import pytest

from tomodask.assessment.calibration import fit_variances
from tomodask.assessment.fields import BandField, RandomField
from tomodask.assessment.patterns import square_wave
from tomodask.earth.model3d import RegularGrid

GRID = RegularGrid(np.arange(60.0), np.arange(60.0), np.arange(0, 30, 0.5))


def test_a_random_field_has_its_variance_and_length():
    field = RandomField(GRID, 4.0).draw(np.random.default_rng(0))
    assert field.var() == pytest.approx(1, abs=0.1)
    assert np.mean(field[4:] * field[:-4]) == pytest.approx(np.exp(-1), abs=0.06)


def test_a_band_has_unit_variance_and_no_long_waves():
    band = BandField(GRID, 3.0)
    assert band.draw(np.random.default_rng(0)).var() == pytest.approx(1, abs=0.1)
    whole = RandomField(GRID, 3.0).filtered(np.ones(GRID.shape))[30, 30, 30]
    assert abs(band.filtered(np.ones(GRID.shape))[30, 30, 30]) < 0.01 * whole


def test_a_band_on_the_map_has_unit_variance_and_no_long_waves():
    plane = RegularGrid(np.arange(200.0), np.arange(200.0), np.zeros(1))
    band, level = BandField(plane, 3.0), np.ones(plane.shape)
    assert band.draw(np.random.default_rng(0)).var() == pytest.approx(1, abs=0.1)
    whole = RandomField(plane, 3.0).filtered(level)[100, 100, 0]
    assert abs(band.filtered(level)[100, 100, 0]) < 0.01 * whole


def test_cells_alternate_with_gaps_and_soft_edges():
    wave = square_wave(np.array([0, 4, 5, 7, 14, 28, -14]), 10, 4, np.array(1.0))
    assert wave == pytest.approx([1, 1, 0.5, 0, -1, 1, -1])


def test_variances_are_found_and_never_negative():
    response = 1e6 * np.array([[2.0, 1, 0], [1, 3, 1], [0, 1, 2]])
    found = fit_variances(response, response @ [1.5, 0.2, 0], np.random.default_rng(0))
    assert found == pytest.approx([1.5, 0.2, 0], abs=0.01) and found.min() >= 0
