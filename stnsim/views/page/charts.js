// Charts over time. Each shows the slider's place, and a click moves the slider.
"use strict";

const DASHES = [[], [7, 4], [9, 3, 2, 3], [2, 3]];
const [TIME_UNIT, UNIT_S] =
  run.slots * run.slotS > 18000 ? ["h", 3600] : run.slots * run.slotS > 600 ? ["min", 60] : ["s", 1];
const timeOf = (slot) => (slot * run.slotS) / UNIT_S;

class Chart {
  /** `curves` are { label, colour, values, filled, dash }; later ones are drawn on top. */
  constructor(title, unit, curves, onSeek) {
    const key = curves.map(({ label, colour, filled }) => keyItem(label, colour, filled ? "" : "line"));
    const figure = element("figure", "", element("h2", "", title), element("div", "key", ...key));
    byId("charts").append(figure);
    const drawn = curves[0].filled ? [...curves].reverse() : curves;
    // A value holds through its slot, so the last one is repeated at the run's end.
    const times = [...curves[0].values.map((_, k) => timeOf(k * run.chartStride)), timeOf(run.slots)];
    const axis = { font: "12px system-ui", labelFont: "12px system-ui", labelSize: 18, grid: { stroke: "#EEE", width: 1 } };
    const ticks = (_, values) => values.map((value) => value.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 4 }));
    const lowest = d3.min(curves, (curve) => d3.min(curve.values));
    const options = {
      width: figure.clientWidth,
      height: 210,
      legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { x: false, click() {} } },
      scales: { x: { time: false }, y: curves[0].filled || lowest === 0 ? { range: (_, __, top) => [0, 1.05 * top || 1] } : {} },
      axes: [{ ...axis, size: 30, label: `Time since the start (${TIME_UNIT})` }, { ...axis, size: 52, label: unit, values: ticks }],
      series: [{}, ...drawn.map(({ colour, filled, dash }) => ({
        stroke: colour,
        fill: filled ? colour : null,
        width: filled ? 0.5 : 1.6,
        dash,
        points: { show: false },
        paths: filled ? uPlot.paths.stepped({ align: 1 }) : undefined,
      }))],
    };
    this.plot = new uPlot(options, [times, ...drawn.map(({ values }) => [...values, values.at(-1)])], figure);
    this.now = this.plot.over.appendChild(element("div", "now"));
    this.plot.over.onclick = (event) => onSeek(Math.floor((this.plot.posToVal(event.offsetX, "x") * UNIT_S) / run.slotS));
  }

  point(slot) {
    this.now.style.left = `${(100 * (slot + 0.5)) / run.slots}%`;
  }
}

function drawCharts(policy, onSeek) {
  const series = run.series[policy], name = run.policies[policy];
  const rate = (gbit) => gbit.map((value) => value / run.slotS);
  const area = (kind, label, values) => ({ label, values, colour: run.colours[kind], filled: true });
  let below = series.objective.map(() => 0);
  const layers = Object.entries(LAYERS).map(([layer, label]) =>
    area(layer, label, (below = rate(series[`${layer}_gbit`]).map((gbps, k) => gbps + below[k]))));
  const policies = (values) => run.policies.map((label, k) => ({
    label,
    values: values(run.series[k]),
    colour: run.policyColours[k % run.policyColours.length],
    dash: DASHES[k % DASHES.length],
  }));

  const charts = [
    [`Computed, ${name}`, "Gbit/s", layers],
    [`Dropped, ${name}`, "Gbit/s", [area("dropped", "Overflow and expiry", rate(series.dropped_gbit))]],
    ["Objective", "Weighted Gbit/s", policies((one) => rate(one.objective))],
  ];
  if (run.policies.length > 1) {
    charts.push([`Cumulative lead over ${run.policies[0]}`, "% of its total", policies((one) => one.lead_percent)]);
  }
  if (run.series.some((one) => one.backlog_gbit.some(Boolean))) {
    charts.push(["Backlog", "Gbit", policies((one) => one.backlog_gbit)]);
    if (run.policies.length > 1) charts.push(["Dropped, by policy", "Gbit/s", policies((one) => rate(one.dropped_gbit))]);
  }
  return charts.map((chart) => new Chart(...chart, onSeek));
}
