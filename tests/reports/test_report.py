"""What the page says, and how `tomodask report` treats a run's folder."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import pytest
from lxml import html

import tomodask
from tests import made_run
from tests.made_run import STATION, make_result, publish
from tomodask import InputError
from tomodask.api.report import export, report
from tomodask.assessment.synthetic import Recipe, make_study
from tomodask.earth.coordinates import Frame
from tomodask.exports.formats import FORMATS
from tomodask.plotting.catalog_view import CatalogView
from tomodask.reports import findings
from tomodask.reports.page import chapters
from tomodask.reports.page.document import write_page
from tomodask.reports.page_key import page_key
from tomodask.results.run_files import FILES
from tomodask.settings.report import Report
from tomodask.storage.output_folder import OutputFolder


def text_of(path):
    return html.fromstring(path.read_text(encoding="utf-8")).find(".//main").text_content()


def test_the_findings_are_the_runs_numbers(anywhere):
    text = text_of(anywhere[0].folder / "report.html")
    for sentence in (
        "312 P and 312 S picks of 39 earthquakes at 8 stations, from 2020-01-05 to 2020-12-12",
        "from 0.200 to 0.100 s for P (-50%)",
        "This run has no errors of its model, so no anomaly is named",
        "moved 1.50 km",
        "0.50 km horizontally and 0.90 km in depth",
        "The mask is ray coverage, not resolution",
        "selection.max_gap_deg",
    ):
        assert sentence in text
    assert "Warnings" not in text


def test_the_methods_have_the_settings_that_were_used(tmp_path):
    settings = {
        "selection.min_picks": 11,
        "selection.max_residual_p_s": 0.3,
        "grid.rotations": [30],
    }
    run = publish(make_result(tmp_path), settings | {"inversion.distance_taper_km": [80, 150]})
    text = text_of(run.folder / "report.html")
    for words in (
        "at least 11 picks",
        "0.3 s for P",
        "rotated by 30°",
        "weight of 7.25",
        "80 and 150 km",
    ):
        assert words in text


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("given", "in a given 1-D model"),
        ("fitted", "in a 1-D model fitted"),
        ("minimum", "in a minimum 1-D model"),
        ("3-D", "in a given 3-D model"),
    ],
)
def test_the_methods_name_the_starting_model(tmp_path, source, words):
    (result := make_result(tmp_path)).summary["start_model"] = source
    text = text_of(publish(result).folder / "report.html")
    assert words in text
    assert ("Kissling, E." in text) == (source == "minimum")


def test_the_page_key_follows_the_settings_and_their_files(tmp_path):
    keys, faults = {page_key(Report()), page_key(Report(title="Gediz"))}, tmp_path / "faults.json"
    for text in ("{}", "[]", "[]"):
        faults.write_text(text)
        keys.add(page_key(Report(overlays=[faults])))
    assert len(keys) == 4


@pytest.mark.long
def test_invert_redraws_the_page_for_new_report_settings_and_solves_nothing(data, tmp_path):
    def invert(title):
        settings = {"inversion.iterations": 1, "inversion.minimum_1d": True, "report.title": title}
        return tomodask.invert(data / "study.toml", out=tmp_path, settings=settings, workers=1)

    first, second = invert("Gediz"), invert("Simav")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Tomography: Simav" in page
    assert "a minimum 1-D model" in page
    assert "Simav" in (tmp_path / "study.toml").read_text(encoding="utf-8")
    assert second.summary["seconds"]["solve-1"] == first.summary["seconds"]["solve-1"]
    assert second.model.equals(first.model)


def late_station(run):
    run.stations.loc[0, "correction_p_s"] = 1.2


def noisy_station(run):
    run.picks.loc[run.picks["station"] == STATION, "residual_s"] *= 20


def rejected_station(run):
    run.picks.loc[run.picks.index[run.picks["station"] == STATION][:30], "status"] = (
        "residual too large"
    )


def rejected_picks(run):
    run.picks.loc[::7, "status"] = "residual too large"


@pytest.mark.parametrize(
    ("spoil", "warning"),
    [
        (late_station, f"Station {STATION} is suspect: its P correction is +1.20 s"),
        (noisy_station, f"Station {STATION} is suspect: its median P residual"),
        (rejected_station, f"Station {STATION} is suspect: 30 of its 78 picks"),
        (rejected_picks, "14% of the picks are rejected"),
        (lambda run: run.summary["iterations"].pop(), "changed by -50% in the last iteration"),
        (lambda run: run.summary["iterations"].reverse(), "worse than at its start"),
        (lambda run: run.summary["warnings"].append("points are held"), "Points are held."),
    ],
)
def test_each_trouble_gets_its_one_warning(tmp_path, spoil, warning):
    spoil(result := make_result(tmp_path))
    (found,) = findings.run_warnings(CatalogView(result))
    assert warning in found


def solved_for(path):
    """The cells of each table that follows the heading."""
    page = html.fromstring(path.read_text(encoding="utf-8"))
    tables = page.xpath("//h3[.='What was solved for']/following-sibling::div/table")
    return [[[cell.text or "" for cell in row] for row in table] for table in tables]


def test_the_page_lists_any_kind_of_unknown_with_its_deviations(tmp_path):
    run = make_result(tmp_path)
    assert "What was solved for" not in text_of(publish(run).folder / "report.html")
    keys = "name", "title", "unit", "count", "rms", "values"
    kinds = (
        ("corrections_s", "Station corrections", "s", 1088, 0.041, None),
        ("clocks", "Clocks <b>", "s", 2, 0.087, {"KO": 0.12, "TU": -0.03}),
        ("gain", "Gain", "", 1, 0.0, {"all": 0.0}),
    )
    run.summary["unknowns"] = [dict(zip(keys, kind, strict=True)) for kind in kinds]
    assert solved_for(publish(run).folder / "report.html")[:2] == [
        [
            ["Kind", "Unknowns", "rms"],
            ["Station corrections", "1,088", "0.041 s"],
            ["Clocks <b>", "2", "0.087 s"],
            ["Gain", "1", "0.00"],
        ],
        [["Clocks <b>", "Value"], ["KO", "0.12 s"], ["TU", "-0.030 s"]],
    ]

    made_run.add_assessments(run)
    path = run.folder / "assess/uncertainty/summary.json"
    deviations = {
        "corrections_s": {"std": 0.02, "values": None},
        "clocks": {"std": 0.015, "values": {"TU": 0.019, "KO": 0.011}},
    }
    path.write_text(json.dumps(json.loads(path.read_text()) | {"unknowns": deviations}))
    overview, clocks, gain = solved_for(*report(run.folder))
    assert [row[3] for row in overview] == ["Typical standard deviation", "0.020 s", "0.015 s", ""]
    assert clocks[1:] == [["KO", "0.12 s", "0.011 s"], ["TU", "-0.030 s", "0.019 s"]]
    assert gain == [["Gain", "Value"], ["all", "0.00"]]


def test_assessments_show_only_if_they_are_of_this_run(run, tmp_path):
    shutil.copytree(run.folder, other := tmp_path / "other")
    made_run.add_assessments(run)
    made_run.add_assessments(replace(run, folder=other), run_key="an earlier run")
    current, stale = (text_of(*report(folder)) for folder in (run.folder, other))
    for words in (
        "The resolution was assessed.",
        "A picture of uncertainty.",
        "the recovery is good",
    ):
        assert words in current
        assert words not in stale
    assert "ray coverage, not resolution" not in current
    assert "assess/resolution is left out: it was made for another run" in stale


@pytest.mark.long
def test_the_command_replaces_the_page_and_leaves_the_run_intact(run, tomodask_command):
    process = tomodask_command("report", run.folder, "--set", "report.title=Gediz")
    assert (process.returncode, process.stdout) == (0, f"{run.folder / 'report.html'}\n")
    assert "Tomography: Gediz" in (run.folder / "report.html").read_text(encoding="utf-8")
    with OutputFolder(run.folder, FILES, job="invert") as folder:
        assert folder.is_intact(FILES)


def test_a_copy_without_its_ledger_gets_its_page_elsewhere(run, tmp_path):
    shutil.rmtree(run.folder / ".tomodask")
    with pytest.raises(InputError, match="did not write"):
        report(run)
    assert "39 earthquakes" in text_of(*report(run, out=tmp_path / "page.html"))


def test_another_study_file_gives_only_its_report_section(run, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text("[selection]\nmin_picks = 30\n[report]\nslice_events_km = 1.25\n")
    text = text_of(*report(run, study=study))
    assert "within 1.25 km of the slice" in text
    assert "at least 6 picks" in text


def test_an_edited_study_file_is_flagged(run):
    with (run.folder / "study.toml").open("a") as file:
        file.write("# a note\n")
    assert "study.toml was edited" in text_of(*report(run))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"report.depths_km": [5, 80]}, "no slice at 80 km"),
        ({"report.sections": {"A": [38.2, 26.5, 38.5, 27.5]}}, "section A does not cross"),
        ({"report.sections": {"A": [27, 38, 27, 38]}}, "ends where it starts"),
        ({"report.region": [10, 11, 38, 39]}, "outside the model"),
        ({"report.overlays": "absent.geojson"}, "absent.geojson"),
        ({"report.topography": "absent.nc"}, "absent.nc"),
        ({"inversion.smoothing": 3}, "only report settings"),
    ],
)
def test_bad_settings_are_refused_and_the_page_stays(shared_run, settings, cause):
    page = shared_run.folder / "report.html"
    before = page.read_bytes()
    with pytest.raises(InputError, match=cause):
        report(page.parent, settings=settings)
    assert page.read_bytes() == before


def test_a_folder_that_is_no_run_is_refused_and_not_made(tmp_path):
    with pytest.raises(InputError, match="not a finished run"):
        report(tmp_path / "absent")
    assert list(tmp_path.iterdir()) == []
    (tmp_path / "minimum").mkdir()
    (tmp_path / "minimum/summary.json").write_text("{}")
    with pytest.raises(InputError, match="not a run of `tomodask invert`"):
        report(tmp_path / "minimum")


def test_a_bad_report_setting_does_not_cost_an_inversion_its_results(tmp_path):
    run = publish(make_result(tmp_path), {"report.depths_km": [80]})
    assert "no slice at 80 km" in text_of(run.folder / "report.html")


def test_a_page_needs_no_model(tmp_path):
    tables = SimpleNamespace(
        **{k: v for k, v in vars(make_result(tmp_path)).items() if k != "model"}
    )
    view = CatalogView(tables)
    opening = chapters.findings_chapter(
        findings.data_findings(view), findings.location_trust(view), []
    )
    content = [
        opening,
        chapters.data_chapter(view),
        chapters.fit_chapter(view),
        chapters.provenance_chapter(view),
    ]
    write_page(tmp_path / "page.html", "Locations", content, view)
    assert "Wadati" in text_of(tmp_path / "page.html")


@pytest.mark.long
def test_the_page_is_written_without_matplotlib(run):
    code = "import sys, tomodask.api.report as r; r.report(sys.argv[1]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code, run.folder], text=True).split()
    assert "tomodask.reports.inversion" in modules
    assert "matplotlib" not in modules


@pytest.mark.long
@pytest.mark.parametrize("iterations", [0, 2])
def test_p_picks_alone_across_the_180th_meridian_get_everything(tmp_path, iterations):
    recipe = Recipe(frame=Frame(179.95, -16.7), width_km=70, stations=14, events=120)
    catalog = make_study(recipe).catalog
    names = {catalog.stations["station"][0]: STATION}
    arguments = {
        "picks": catalog.picks[catalog.picks["phase"] == "P"].replace({"station": names}),
        "stations": catalog.stations.replace({"station": names}),
        "model": catalog.model,
        "settings": {"inversion.iterations": iterations},
        "out": tmp_path / "run",
        "workers": 1,
    }
    run = tomodask.invert(**arguments)
    written = {path.name for path in report(run, figures=tmp_path / "figures")}
    assert {"slices.pdf", "section-A.png", "map.pdf", "residuals.png"} <= written
    text = text_of(run.folder / "report.html")
    assert "No S pick is used" in text
    assert "Vs departs" not in text
    assert STATION in text
    for name in FORMATS:
        assert all(path.stat().st_size for path in export(run, to=name, out=tmp_path / name))

    published = (run.folder / "summary.json").stat().st_mtime_ns
    tomodask.invert(**arguments)
    assert (run.folder / "summary.json").stat().st_mtime_ns == published
