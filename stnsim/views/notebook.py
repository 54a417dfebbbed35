"""The terminal's tables as HTML, for a notebook. Importing this has results show that way."""

from collections.abc import Sequence
from html import escape

from stnsim.analysis.comparison import Comparison
from stnsim.analysis.metrics import metrics
from stnsim.analysis.run import Run
from stnsim.analysis.shown import as_html
from stnsim.analysis.sweep import Study
from stnsim.upgrades.result import Design
from stnsim.views.cells import Table
from stnsim.views.design_tables import design_tables
from stnsim.views.study_tables import sweep_tables
from stnsim.views.tables import comparison_tables, heading, result_tables


@as_html.register
def _run(run: Run) -> str:
    rows = {name: metrics(run.stored, name) for name in run.policies}
    workloads = {name: run.workloads(name) for name in run.policies}
    tables = result_tables(heading(run.stored), rows, workloads, bool(run.scenario.workloads))
    return _page(tables, run.stored.caveats())


@as_html.register
def _comparison(found: Comparison) -> str:
    return _page(comparison_tables(found), found.notes)


@as_html.register
def _design(found: Design) -> str:
    notes = ["Interrupted; this is the best choice so far."] if found.interrupted else []
    return _page(design_tables(found), notes)


@as_html.register
def _study(study: Study) -> str:
    tables = sweep_tables(study.summary, study.varied) if study.runs else []
    return _page(tables, [f"Failed: {failure}" for failure in study.failures] + study.notes)


def _page(tables: Sequence[Table], notes: Sequence[str]) -> str:
    parts = [*map(_table, tables), *(f"<p>{escape(note)}</p>" for note in notes)]
    # The classes keep a notebook from typesetting what stands between two dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _table(table: Table) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        line = ""
        for column, cell in enumerate(cells):
            side = "left" if column < table.text_columns else "right"
            line += f'<{tag} style="text-align:{side};white-space:pre-wrap">{escape(cell)}</{tag}>'
        return f"<tr>{line}</tr>"

    title = f"<p><b>{escape(table.title)}</b></p>" if table.title else ""
    head = f"<thead>{row(table.header, 'th')}</thead>" if any(table.header) else ""
    body = "".join(row(cells, "td") for cells in table.rows)
    caption = f"<p><small>{escape(table.caption)}</small></p>" if table.caption else ""
    return f"{title}<table>{head}<tbody>{body}</tbody></table>{caption}"
