// Tables and legends. Everything goes in as text, so no name can become markup.
"use strict";

const byId = (id) => document.getElementById(id);
const LAYERS = { local: "Local", satellite: "Other satellites", ground: "Ground" };

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

function amount(value) {
  const digits = Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
  return value.toLocaleString("en-US", digits);
}

function mark(background, shape = "") {
  const made = element("span", `mark ${shape}`);
  made.style.background = background;
  return made;
}

const keyItem = (label, background, shape) => element("span", "", mark(background, shape), label);

function tableRow(cells, textColumns = 1, tag = "td") {
  return element("tr", "", ...cells.map((cell, k) => element(tag, k < textColumns ? "text" : "", cell)));
}

function showTable(parent, { header, rows, caption, text_columns }) {
  const table = element("table", "", tableRow(header, text_columns, "th"));
  for (const row of rows) table.append(tableRow(row, text_columns));
  parent.append(element("div", "scroll", table), element("p", "quiet", caption));
  parent.hidden = false;
}

function showReadout(series, point) {
  const lines = { generated: "Generated", ...LAYERS, dropped: "Dropped", backlog: "Backlog" };
  const rows = Object.entries(lines).map(([name, label]) => [
    keyItem(label, run.colours[name] ?? "none"), `${amount(series[`${name}_gbit`][point])} Gbit`,
  ]);
  rows.push([keyItem("Objective", "none"), amount(series.objective[point])]);
  byId("readout").replaceChildren(...rows.map((row) => tableRow(row)));
}

/** Where the selected satellite's data went, and what it did for others. */
function showJourney(slot, satellite) {
  if (satellite < 0) return byId("journey").replaceChildren();
  const { plan } = slot, rows = [[keyItem("Computed locally", run.colours.local), plan.local[satellite]]];
  for (const { path, station, gbit } of slot.routes.filter((route) => route.path[0] === satellite)) {
    const stops = path.slice(1).map((k) => `→ ${run.satellites[k]}`);
    if (station >= 0) stops.push(`↓ ${run.stations[station][2]}`);
    rows.push([keyItem(stops.join(" "), run.colours[station < 0 ? "satellite" : "ground"]), gbit]);
  }
  rows.push(
    [keyItem("Dropped", run.colours.dropped), plan.lost[satellite]],
    [keyItem("Left waiting", run.colours.backlog), plan.backlog[satellite]],
    [keyItem("Computed for others", "none"), slot.computed[satellite] - plan.local[satellite]],
  );
  const lines = rows.map(([label, gbit]) => tableRow([label, `${amount(gbit)} Gbit`]));
  const failed = slot.working[satellite] ? "" : element("p", "notice", "Out of service in this slot.");
  byId("journey").replaceChildren(failed, element("table", "", ...lines));
}
