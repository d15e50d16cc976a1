import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tomodask import InputError, Model1D
from tomodask.earth.coordinates import Frame, distance_km


def test_a_repeated_depth_is_a_jump_and_the_ends_extend():
    model = Model1D([0, 10, 10, 30], [5, 6, 7, 8], [3, 3.5, 4, 4.5])
    found = model.velocity_at([-3, 5, 9.999999, 10, 20, 99], 0)
    np.testing.assert_allclose(found, [5, 5.5, 6, 7, 7.5, 8], atol=1e-6)


def test_layers_are_constant():
    model = Model1D.from_layers([0, 4, 30], [5, 6, 8], [3, 3.5, 4.5])
    np.testing.assert_array_equal(model.velocity_at([0, 3.9, 4, 29, 31], 1), [3, 3, 3.5, 3.5, 4.5])


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (([0], [6000], [3500]), "Vp = 6000"),
        (([0], [-6], [3.5]), "Vp = -6"),
        (([0], [6], [0]), "Vs = 0"),
        (([0], [3.5], [6]), "Vs = 6"),
        (([0], [np.nan], [3]), "Vp = nan"),
        (([10, 5], [6, 6], [3, 3]), "must not decrease"),
        (([0, 35000], [6, 8], [3, 4]), "in km"),
        (([], [], []), "at least one row"),
    ],
)
def test_unphysical_models_are_refused(rows, cause):
    with pytest.raises(InputError, match=cause):
        Model1D(*rows)


def test_the_frame_is_centred_across_the_180th_meridian():
    frame = Frame.around([179.0, -179.0, -179.5], [-17, -18, -19])
    assert (frame.longitude, frame.latitude) == (-179.5, -18)


@given(st.floats(-180, 180), st.floats(-85, 85), st.floats(-400, 400), st.floats(-400, 400))
def test_the_map_keeps_distance_from_its_centre_and_can_be_undone(lon, lat, east_km, north_km):
    frame = Frame(lon, lat)
    place = frame.to_degrees(east_km, north_km)
    np.testing.assert_allclose(frame.to_map(*place), (east_km, north_km), atol=1e-4)
    on_sphere_km = (
        2 * frame.radius_km * np.arctan(np.hypot(east_km, north_km) / 2 / frame.radius_km)
    )
    assert distance_km(lon, lat, *place) == pytest.approx(on_sphere_km, abs=2e-3)
