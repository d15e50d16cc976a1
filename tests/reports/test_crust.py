"""What the page says of the 1-D model, the Moho, branches and shots."""

import html

from tests.made_crust import SHOTS, make_crust
from tests.made_run import publish


def text_of(run):
    return html.unescape((run.folder / "report.html").read_text().partition("<script")[0])


def test_the_findings_give_the_numbers(crust_run):
    text = text_of(crust_run)
    shallow_km, deep_km = crust_run.events["depth_km"][SHOTS:39].quantile([0.05, 0.95])
    for sentence in (
        "picks of 36 earthquakes, 2 shots and 1 blast at 8 stations",
        f"Nine in ten earthquakes lie between {shallow_km:.1f} and {deep_km:.1f} km",
        "240 Pg, 72 Pn, 240 Sg and 72 Sn. 9 picks had to be renamed",
        "differs from it by 4.0% rms in Vp and 0.0% rms in Vs",
        "The Moho lies at 20.0 to 27.3 km depth, and 23.6 km on average. 1,234 rays",
        '<td class="number">7<td>Pg<td>Pn',
        'data-chart="moho"',
        'data-chart="reference-s"',
    ):
        assert sentence in text
    assert "nan" not in text.replace("Provenance", "")


def test_a_moho_that_was_left_alone_is_said_to_be(tmp_path):
    text = text_of(publish(make_crust(tmp_path / "run", solved=False)))
    assert "The Moho was left alone, at 22.0 km depth, because only 12 rays reach it." in text
    assert 'data-chart="moho"' not in text


def test_a_run_of_shots_alone_says_nothing_of_earthquakes_depths(tmp_path):
    run = make_crust(tmp_path / "run")
    run.events["kind"] = "shot"
    text = text_of(publish(run))
    assert "picks of 39 shots at 8 stations" in text
    assert "Nine in ten earthquakes" not in text
    assert 'data-chart="depths"' not in text
