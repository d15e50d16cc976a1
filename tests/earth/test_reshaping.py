import numpy as np
import pytest

import tomodask
from tomodask.earth.model1d import discontinuities_km, sharp_moho_km
from tomodask.earth.reshaping import with_jumps_spread, with_sharp_moho, with_typical_mantle
from tomodask.minimum1d.departure_prior import departure_prior, knots_following, regular_knots_km
from tomodask.minimum1d.smooth_model import generic_model
from tomodask.tomography.stored_models import ReferenceKnots

VP = np.array([5.0, 6.0, 6.6, 7.5, 7.9])
LAYERS = tomodask.Model1D.from_layers([0, 6, 20, 32, 40], VP, VP / 1.75)


def vertical_time_s(model, bottom_km):
    depth_km = np.linspace(0, bottom_km, 20_000)
    return np.trapezoid(1 / model.velocity_at(depth_km, 0), depth_km)


def test_spread_jumps_become_gradients_between_the_layers_middles():
    spread = with_jumps_spread(LAYERS, np.array([6.0, 20]))
    assert discontinuities_km(spread).tolist() == [32, 40]
    assert spread.velocity_at([3, 13, 26, 35], 0) == pytest.approx(VP[:4])
    assert vertical_time_s(spread, 32) == pytest.approx(vertical_time_s(LAYERS, 32), rel=0.015)


def test_a_smeared_moho_becomes_one_jump_to_a_typical_mantle():
    model = with_typical_mantle(LAYERS, 32.0)
    assert discontinuities_km(model).tolist() == [6, 20, 32]
    assert model.velocity_at([31, 32, 50], 0) == pytest.approx([6.6, 8.0, 8.04], abs=0.01)
    assert model.vp_km_s / model.vs_km_s == pytest.approx(1.75)


@pytest.mark.parametrize("moho_km", [8.0, 35.0, 70.0])
def test_a_smooth_model_can_take_a_moho_at_any_depth(moho_km):
    model = with_sharp_moho(generic_model(1.8), moho_km)
    assert sharp_moho_km(model) == moho_km and discontinuities_km(model).tolist() == [moho_km]
    assert (np.diff(model.vp_km_s) >= 0).all()


def test_knots_follow_kinks_and_jumps_but_not_every_row():
    depth_km = np.arange(0, 60.0, 0.1)
    vp = np.interp(depth_km, [0, 7.3, 60], [4.0, 6.0, 7.0])
    regular_km = regular_knots_km(0, 60, 2.0)
    knots_km = knots_following(tomodask.Model1D(depth_km, vp, vp / 1.7), regular_km, 2.0)
    assert len(knots_km) <= len(regular_km) + 2 and np.isclose(knots_km, 7.3).any()
    assert (knots_following(LAYERS, regular_km, 2.0) == 20).sum() == 2


def test_the_prior_of_a_smooth_departure_hardly_depends_on_the_knots():
    def misfit(knots_km):
        departure = np.tile(0.05 * np.sin(knots_km / 6), 2)
        return np.sum((departure_prior(knots_km, 2.0) @ departure) ** 2)

    assert misfit(np.linspace(0, 40, 161)) == pytest.approx(misfit(np.linspace(0, 40, 41)), rel=0.1)


def test_a_change_at_the_knots_can_move_one_side_of_a_jump():
    knots = ReferenceKnots(np.array([0.0, 20, 20, 30]), np.zeros((2, 4)))
    changed = knots.changed(LAYERS, np.log([[1, 1.1, 1, 1], [1, 1, 1, 1]]))
    assert changed.velocity_at([0, 20 - 1e-9, 20, 35], 0) == pytest.approx([5, 6 / 1.1, 6.6, 7.5])
    assert changed.velocity_at(10, 1) == pytest.approx(6 / 1.75)


def test_the_moho_lies_under_a_fast_body_of_the_crust():
    vp = np.array([5.8, 7.4, 6.4, 8.0, 9.4])
    assert sharp_moho_km(tomodask.Model1D.from_layers([0, 8, 14, 32, 410], vp, vp / 1.75)) == 32
