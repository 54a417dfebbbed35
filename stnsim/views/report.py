"""The replay page: the files in `page/` and a run's data, joined into one HTML file."""

import base64
import gzip
import html
import json
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stnsim import bundled
from stnsim.analysis.bottlenecks import find_bottlenecks, priced_policies
from stnsim.analysis.comparison import compare_runs
from stnsim.analysis.metrics import lead_percent
from stnsim.analysis.run import Run
from stnsim.arrays import Array
from stnsim.store.disk import atomic_file
from stnsim.store.layout import LAYERS
from stnsim.store.reader import Step, StoredRun
from stnsim.views import geography, palette, tables

MAP_BYTES = 6_000_000
"""Compressed; base64 adds a third."""
CHART_POINTS = 3000

_PAGE = Path(__file__).parent / "page"
_SERIES = ["objective", *(f"{name}_gbit" for name in ("generated", *LAYERS, "dropped", "backlog"))]


def write_report(run: StoredRun, path: Path, force: bool) -> None:
    with atomic_file(path, force) as scratch:
        has_map = run.scenario.output.level == "full"
        chart_stride = math.ceil(run.slots / CHART_POINTS)
        stride = (
            chart_stride * math.ceil(_map_stride(run) / chart_stride) if has_map else chart_stride
        )
        packed = _pack(_map_frames(run, range(0, run.slots, stride))) if has_map else b""
        document = _document(run, chart_stride) | {"stride": stride, "hasMap": has_map}
        licences = [*sorted(_PAGE.glob("vendor/*.LICENSE")), bundled.DATA / "land-110m.LICENSE"]
        parts = {
            "title": html.escape(run.scenario.name),
            # With no "<" in it, no name can close the script element.
            "document": json.dumps(document, separators=(",", ":")).replace("<", "\\u003c"),
            "frames": base64.b64encode(packed).decode(),
            "licences": html.escape(
                "\n".join(f"{p.stem}\n\n{p.read_text('utf-8')}" for p in licences)
            ),
        }

        def fill(found: re.Match[str]) -> str:
            return parts[found[1]] if found[1] in parts else (_PAGE / found[1]).read_text("utf-8")

        page = re.sub(r"\{\{ (\S+) \}\}", fill, (_PAGE / "index.html").read_text("utf-8"))
        scratch.write_text(page, "utf-8")


def _document(run: StoredRun, chart_stride: int) -> dict[str, Any]:
    comparison, scenario = compare_runs([Run(run)], solve_missing=False), run.scenario
    shown = {"comparison": tables.totals_table("", comparison.rows)}
    if scenario.output.level == "full" and priced_policies(run):
        shown["bottlenecks"] = tables.bottleneck_table(run, find_bottlenecks(run, top=3))
    settings = sorted(
        (k, str(v)) for k, v in scenario.flat().items() if v not in (None, "", (), {})
    )
    shown["scenario"] = tables.Table(
        "", ["Key", "Value"], list(map(list, settings)), text_columns=2
    )
    reference = run.timeline()["objective"]
    series = {}
    for policy, timeline in comparison.timelines.items():
        series[policy] = {name: timeline[name][::chart_stride].tolist() for name in _SERIES}
        lead = lead_percent(timeline["objective"], reference)
        series[policy]["lead_percent"] = lead[::chart_stride].round(4).tolist()
    regions = scenario.demand.regions if scenario.demand.model == "hotspots" else ()
    return {
        "heading": tables.heading(run).removeprefix(f"{scenario.name}: "),
        "notes": run.notes + comparison.notes,
        "startMs": run.setup.start.timestamp() * 1000,
        "slotS": scenario.time.slot_s,
        "slots": run.slots,
        "chartStride": chart_stride,
        "policies": run.policies,
        "series": list(series.values()),
        "satellites": run.satellites,
        "stations": [
            [site.longitude_deg, site.latitude_deg, site.name] for site in run.setup.stations
        ],
        "regions": [
            [region.longitude_deg, region.latitude_deg, region.radius_km] for region in regions
        ],
        "bufferGbit": size if math.isfinite(size := scenario.buffer.size_gbit) else None,
        "land": [[ring.round(2).tolist() for ring in polygon] for polygon in geography.land()],
        "tables": {name: table._asdict() for name, table in shown.items()},
        "colours": palette.LAYER_COLOURS | palette.MAP_COLOURS,
        "policyColours": palette.POLICY_COLOURS,
        "ramp": palette.LOAD_RAMP,
    }


def _map_stride(run: StoredRun) -> int:
    """Every how many slots a map frame fits, judged from a few."""
    sample = range(run.slots // 2, min(run.slots, run.slots // 2 + 8))
    frame_bytes = len(_pack(_map_frames(run, sample))) / len(sample)
    return math.ceil(run.slots * frame_bytes / MAP_BYTES)


def _map_frames(run: StoredRun, slots: range) -> Iterator[Array]:
    for span in [slots] if slots.step == 1 else [range(slot, slot + 1) for slot in slots]:
        for steps in zip(*(run.steps(policy, span) for policy in run.policies), strict=True):
            yield from _arrays(steps)


def _arrays(steps: Sequence[Step]) -> Iterator[Array]:
    """In the order that `page/data.js` reads them."""
    frame = steps[0].frame
    # Eighths of a degree are finer than a pixel, and their zero bits compress.
    yield np.round(geography.lon_lat_deg(frame.position_km) * 8).ravel() / 8
    yield frame.working
    isls = frame.isls.where(frame.isls.source < frame.isls.target)
    yield from (isls.source, isls.target - isls.source, isls.gbit)
    for _, problem, plan, record in steps:
        lost_gbit = record["by_satellite/overflow_gbit"] + record["by_satellite/expired_gbit"]
        yield from (
            problem.compute_gbit,
            plan.local_gbit,
            lost_gbit,
            record["by_satellite/backlog_gbit"],
        )
        yield from (
            plan.routes.length,
            plan.routes.station,
            plan.routes.gbit,
            plan.routes.satellites,
        )


def _pack(arrays: Iterator[Array]) -> bytes:
    """Single-precision arrays, each led by its length."""
    blocks = [np.append(len(array), array).astype("<f4").tobytes() for array in arrays]
    return gzip.compress(b"".join(blocks), compresslevel=6, mtime=0)
