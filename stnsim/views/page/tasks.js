// One task's journey, and the bars that split latency and joules into their parts.
"use strict";

function duration(seconds) {
  const [unit, unitS] = seconds >= 7200 ? ["h", 3600] : seconds >= 120 ? ["min", 60] : seconds >= 1 ? ["s", 1] : ["ms", 0.001];
  return seconds ? `${(seconds / unitS).toLocaleString("en-US", { maximumSignificantDigits: 3 })} ${unit}` : "–";
}

/** Parts side by side from `start`, on a track of length `whole`. `parts` has their labels and colours. */
function stackedBar(parts, values, whole, show, start = 0) {
  const bar = element("div", "bar");
  Object.entries(parts).forEach(([label, colour], k) => {
    if (!values[k]) return;
    const piece = bar.appendChild(element("span"));
    Object.assign(piece.style, { left: `${(100 * start) / whole}%`, width: `${(100 * values[k]) / whole}%`, background: colour });
    piece.title = `${label}: ${show(values[k])}`;
    start += values[k];
  });
  return bar;
}

/** A table whose rows have a label, a bar and then the numbers of its parts. */
function barTable(parts, moreColumns = []) {
  const key = Object.entries(parts).map(([label, colour]) => keyItem(label, colour));
  return element("table", "bars", tableRow(["", "", ...key, ...moreColumns], 2, "th"));
}

function showBreakdown({ title, unit, parts, values }) {
  const compact = (value) => value.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 4 });
  const show = unit === "s" ? duration : compact, table = barTable(parts, ["In all"]);
  const longest = d3.max(values, (row) => d3.sum(row));
  values.forEach((row, k) => {
    const cells = row.length ? [...row, d3.sum(row)].map(show) : [...Object.keys(parts), ""].map(() => "–");
    table.append(tableRow([run.policies[k], stackedBar(parts, row, longest, show), ...cells], 2));
  });
  byId("breakdowns").append(element("h2", "", unit === "s" ? title : `${title} (${unit})`), table);
}

const totalsOf = (journey) => d3.transpose(journey.steps.map((step) => step.seconds)).map((part) => d3.sum(part));

function offerTasks(journeys) {
  byId("task").replaceChildren(new Option("Choose a task", -1));
  journeys.forEach((journey, k) => {
    byId("task").add(new Option(`${journey.workload} · ${journey.label} · ${duration(d3.sum(totalsOf(journey)))}`, k));
  });
}

/** The journey as a timeline with a row for each step. A step's button moves the map to its slot. */
function showTask(journey, onSeek) {
  if (!journey) return byId("steps").replaceChildren();
  const parts = run.latencyParts, totals = totalsOf(journey), whole = d3.sum(totals), table = barTable(parts);
  let start = 0;
  for (const { text, slot, seconds } of journey.steps) {
    const button = element("button", "", text);
    button.title = `Show slot ${slot} on the map`;
    button.onclick = () => onSeek(slot);
    const row = table.appendChild(tableRow([button, stackedBar(parts, seconds, whole, duration, start), ...seconds.map(duration)], 2));
    row.dataset.slot = slot;
    start += d3.sum(seconds);
  }
  const ends = element("div", "ends quiet", element("span", "", "Created"), element("span", "", `${duration(whole)} later`));
  table.append(tableRow(["In all", ends, ...totals.map(duration)], 2));
  byId("steps").replaceChildren(element("p", "", journey.about), table);
}
