"""The text that `catalog inspect` prints."""

from collections import Counter
from typing import Any

from tomodask.catalog.kinds import BLAST, EARTHQUAKE, SHOT, describe_kinds
from tomodask.digits import decimals_for

SHOWN_CASES = 8


def describe(inspection: dict[str, Any]) -> str:
    """Lay out the result of `summary.inspect`, with the first cases of each finding."""
    facts = {
        "Events": "{events:,} ({events_located:,} located, {events_with_picks:,} with picks)",
        "Picks": "{picks_p:,} P, {picks_s:,} S",
        "Stations": "{stations:,} with picks, {stations_listed:,} listed",
    }
    facts = {name: text.format(**inspection) for name, text in facts.items()}
    if inspection["picks_s_minus_p"]:
        facts["Picks"] += f" ({inspection['picks_s_minus_p']:,} of them count only as S-P times)"
    if inspection["picks_reflected"]:
        facts["Picks"] += f"; {inspection['picks_reflected']:,} are PmP or SmS"
    known = {SHOT: inspection["shots"], BLAST: inspection["blasts"]}
    if any(known.values()):
        counts = known | {EARTHQUAKE: inspection["events"] - sum(known.values())}
        facts["Events"] += f": {', '.join(describe_kinds(counts))}"
    box = "longitude {:.{n}f} to {:.{n}f}, latitude {:.{n}f} to {:.{n}f}"
    for name, key, text in (
        ("Period", "period", "{:.19} to {:.19} UTC"),
        ("Region", "region", box),
        ("Network", "station_region", box),
        ("Depth", "depth_km", "{:.{n}f} to {:.{n}f} km"),
        ("Magnitude", "magnitude", "{:.1f} to {:.1f}"),
    ):
        if inspection[key]:
            span = 0 if key == "period" else inspection[key][1] - inspection[key][0]
            decimals = decimals_for(span, 2 if text == box else 1)
            facts[name] = text.format(*inspection[key], n=decimals)
    if agencies := inspection["agencies"]:
        facts["Agencies"] = ", ".join(f"{name} {count:,}" for name, count in agencies.items())
    vpvs = inspection["vpvs"]
    facts["Vp/Vs"] = f"{vpvs:.2f} (Wadati fit)" if vpvs else "too few stations have both P and S"
    lines = [f"{name:<11}{text}" for name, text in facts.items()]

    records = inspection["skipped_records"]
    damaged = [f"{_place(record)}: {record['reason']}" for record in records if record["damaged"]]
    lines += _section(f"Damaged records, skipped: {inspection['skipped']:,}", damaged)
    warnings = [
        f"{_place(record)}: {record['reason']} ({record['count']:,})"
        for record in records
        if record["is_warning"]
    ]
    lines += _section(f"Warnings: {len(warnings):,}", warnings)
    unused: Counter[str] = Counter()
    for record in records:
        if not record["damaged"] and not record["is_warning"]:
            unused[record["reason"]] += record["count"]
    cases = [f"{count:,}: {reason}" for reason, count in unused.most_common()]
    lines += _section(f"Sound records, not used: {unused.total():,}", cases)

    passed = []
    for check, found in inspection["findings"].items():
        cases = [case["text"] for case in found["cases"]]
        lines += _section(f"{found['title']}: {found['count']:,}", cases)
        passed += [] if cases else [check.replace("_", " ")]
    if passed:
        lines += ["", f"Checked, and none found: {', '.join(passed)}"]
    if inspection["stations"] and not inspection["stations_listed"]:
        lines.append("Give --stations to check the stations too.")
    return "\n".join(lines)


def _place(record: dict[str, Any]) -> str:
    return record["file"] + ("" if record["line"] is None else f", line {record['line']}")


def _section(title: str, cases: list[str]) -> list[str]:
    if len(cases) > SHOWN_CASES:
        cases = [*cases[:SHOWN_CASES], f"and {len(cases) - SHOWN_CASES:,} more (see --json)"]
    return ["", title, *(f"  {case}" for case in cases)] if cases else []
