// The run, as report.py embeds it.
"use strict";

const run = JSON.parse(document.getElementById("document").textContent);

/** The map's frames. Each array is single precision, and led by its length. */
async function loadFrames() {
  if (!run.hasMap) return [];
  const text = atob(document.getElementById("frames").textContent);
  const bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const numbers = new Float32Array(await new Response(stream).arrayBuffer());

  let at = 0;
  const next = () => numbers.subarray(at + 1, (at += 1 + numbers[at]));
  const read = (...names) => Object.fromEntries(names.map((name) => [name, next()]));
  const frames = [];
  while (at < numbers.length) {
    const frame = read("lonLat", "working", "islSource", "islStep", "islGbit");
    frame.plans = run.policies.map(() =>
      read("compute", "local", "lost", "backlog", "length", "station", "gbit", "satellites"));
    frames.push(frame);
  }
  return frames;
}

/** What one policy did in one frame: its routes, and how full they make everything. */
function describeSlot(frame, policy) {
  const plan = frame.plans[policy], size = run.satellites.length;
  const computed = Array.from(plan.local), flow = new Map(), routes = [];
  let at = 0;
  plan.length.forEach((length, k) => {
    const path = Array.from(plan.satellites.subarray(at, (at += length)));
    const station = plan.station[k], gbit = plan.gbit[k];
    routes.push({ path, station, gbit });
    if (station < 0) computed[path.at(-1)] += gbit;
    for (const [a, b] of d3.pairs(path)) flow.set(a * size + b, (flow.get(a * size + b) ?? 0) + gbit);
  });
  const isls = Array.from(frame.islSource, (a, k) => {
    const b = a + frame.islStep[k];
    const gbit = Math.max(flow.get(a * size + b) ?? 0, flow.get(b * size + a) ?? 0);
    return { ends: [a, b], use: gbit && gbit / frame.islGbit[k] };
  });
  const place = (satellite) => [frame.lonLat[2 * satellite], frame.lonLat[2 * satellite + 1]];
  return { plan, routes, isls, computed, place, working: frame.working };
}
