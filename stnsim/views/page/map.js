// The world map and the globe. d3-geo cuts links at the date line and the horizon.
"use strict";

const KM_PER_DEGREE = 111.195;
const FULL = 0.999;
const HOT_SPOT = `${run.colours.backlog}4D`;

/** A share from 0 to 1 as a colour of the ramp. */
function rampColour(share) {
  const at = Math.min(Math.max(share || 0, 0), 1) * (run.ramp.length - 1);
  const low = Math.min(Math.floor(at), run.ramp.length - 2);
  const channel = (colour, k) => parseInt(colour.slice(k, k + 2), 16);
  const mixed = [1, 3, 5].map((k) =>
    channel(run.ramp[low], k) * (low + 1 - at) + channel(run.ramp[low + 1], k) * (at - low));
  return `rgb(${mixed.map(Math.round)})`;
}

class WorldMap {
  constructor(canvas, frames, onSelect) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
    this.rotation = [-10, -35];
    // One scale for all slots and policies, so that colours can be compared.
    this.fullestGbit = d3.max(frames, (frame) => d3.max(frame.plans, (plan) => d3.max(plan.backlog)));

    let drag = null;
    canvas.onpointerdown = (event) => {
      drag = { x: event.clientX, y: event.clientY, moved: 0 };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      if (!drag) return void (canvas.title = this.nameAt(event));
      const [right, down] = [event.clientX - drag.x, event.clientY - drag.y];
      drag = { x: event.clientX, y: event.clientY, moved: drag.moved + Math.hypot(right, down) };
      const degreesPerPixel = 180 / Math.PI / this.projection.scale();
      this.turn(right * degreesPerPixel, -down * degreesPerPixel);
    };
    canvas.onpointerup = (event) => {
      if (drag && drag.moved < 5) onSelect(this.nearest(event, this.satellites));
      drag = null;
    };
    canvas.onpointercancel = () => (drag = null);
    canvas.onkeydown = (event) => {
      const step = { ArrowLeft: [10, 0], ArrowRight: [-10, 0], ArrowUp: [0, -10], ArrowDown: [0, 10] };
      if (!this.state.globe || !step[event.key]) return;
      event.preventDefault();
      event.stopPropagation();
      this.turn(...step[event.key]);
    };
  }

  turn(east, north) {
    if (!this.state.globe) return;
    this.rotation = [this.rotation[0] + east, Math.min(Math.max(this.rotation[1] + north, -90), 90)];
    this.draw(this.slot, this.state);
  }

  /** The index of the point under the pointer, or -1. */
  nearest(event, points) {
    const distances = points.map((p) => (p ? Math.hypot(p[0] - event.offsetX, p[1] - event.offsetY) : Infinity));
    const best = d3.minIndex(distances);
    return distances[best] < 14 ? best : -1;
  }

  nameAt(event) {
    const names = [...run.satellites, ...run.stations.map((station) => station[2])];
    return names[this.nearest(event, [...this.satellites, ...this.stations])] ?? "";
  }

  /** Where a place is on the canvas; null if it is behind the globe or has decayed. */
  pixel(place) {
    const hidden = this.state.globe && d3.geoDistance(place, this.rotation.map((angle) => -angle)) > Math.PI / 2;
    return hidden || Number.isNaN(place[0]) ? null : this.projection(place);
  }

  paint(shape, fill, stroke, width) {
    const { pen } = this;
    pen.beginPath();
    if (typeof shape === "function") shape();
    else d3.geoPath(this.projection, pen)(shape);
    if (fill) (pen.fillStyle = fill), pen.fill();
    if (stroke) (pen.strokeStyle = stroke), (pen.lineWidth = width), pen.stroke();
  }

  lines(coordinates, colour, width) {
    this.paint({ type: "MultiLineString", coordinates }, null, colour, width);
  }

  draw(slot, state) {
    Object.assign(this, { slot, state });
    const { canvas, pen } = this, { colours } = run;
    canvas.className = state.globe ? "globe" : "";
    const { clientWidth: width, clientHeight: height } = canvas, density = devicePixelRatio;
    [canvas.width, canvas.height] = [width * density, height * density];
    pen.scale(density, density);
    pen.lineJoin = "round";
    const projection = state.globe ? d3.geoOrthographic().rotate(this.rotation) : d3.geoEquirectangular();
    this.projection = projection.fitExtent([[2, 2], [width - 2, height - 2]], { type: "Sphere" });
    const zoom = Math.min(Math.max(height / 450, 0.6), 1.1);
    const scale = zoom * Math.min(Math.max((66 / run.satellites.length) ** 0.25, 0.3), 1);

    this.paint({ type: "Sphere" }, colours.sea, colours.coast, 1);
    this.paint({ type: "MultiPolygon", coordinates: run.land }, colours.land, colours.coast, 0.5);
    this.paint(d3.geoGraticule().step([30, 30])(), null, "#0000000D", 1);
    for (const [longitude, latitude, km] of run.regions) {
      const radius = Math.min(km / KM_PER_DEGREE, 179.9);
      this.paint(d3.geoCircle().center([longitude, latitude]).radius(radius)(), HOT_SPOT);
    }
    pen.globalAlpha = state.satellite < 0 ? 1 : 0.3;
    this.drawLinks(slot, scale);
    pen.globalAlpha = 1;
    for (const { path, station } of slot.routes.filter((route) => route.path[0] === state.satellite)) {
      const places = [...path.map(slot.place), ...(station < 0 ? [] : [run.stations[station]])];
      this.lines([places], colours.ink, 4.5 * zoom);
      this.lines([places], colours[station < 0 ? "satellite" : "ground"], 3 * zoom);
    }
    this.drawSatellites(slot, state, 4.6 * scale);
    this.drawStations(5.5 * zoom);
    this.drawKey(state);
  }

  drawLinks(slot, scale) {
    const { colours } = run;
    const isls = (wanted) => slot.isls.filter(({ use }) => wanted(use)).map(({ ends }) => ends.map(slot.place));
    this.lines(isls((use) => use === 0), colours.idle, scale);
    this.lines(isls((use) => use > 0 && use <= FULL), colours.satellite, 1.5 * scale);
    this.lines(isls((use) => use > FULL), colours.dropped, 2.2 * scale);
    const down = slot.routes.filter(({ station }) => station >= 0);
    const ends = down.map(({ path, station }) => [slot.place(path.at(-1)), run.stations[station]]);
    this.lines(ends, colours.ground, 2.2 * Math.sqrt(scale));
  }

  drawSatellites(slot, state, radius) {
    const { pen } = this, { ink } = run.colours;
    this.satellites = run.satellites.map((_, k) => this.pixel(slot.place(k)));
    this.satellites.forEach((point, k) => {
      if (!point) return;
      const [x, y] = point, disc = (size) => () => pen.arc(x, y, size, 0, 2 * Math.PI);
      const share = state.byBacklog ? slot.plan.backlog[k] / this.fullestGbit : slot.computed[k] / slot.plan.compute[k];
      const cross = () => [1, -1].forEach((side) => {
        pen.moveTo(x - radius, y - side * radius);
        pen.lineTo(x + radius, y + side * radius);
      });
      if (slot.working[k]) this.paint(disc(radius), rampColour(share), ink, radius / 6);
      else this.paint(cross, null, ink, radius / 2.5);
      if (k === state.satellite) this.paint(disc(radius + 5), null, ink, 2);
    });
  }

  drawStations(size) {
    const { pen } = this;
    this.stations = run.stations.map((station) => this.pixel(station));
    for (const [x, y] of this.stations.filter(Boolean)) {
      const triangle = () => {
        [[0, -1.1], [1, 0.7], [-1, 0.7]].forEach(([right, down]) => pen.lineTo(x + right * size, y + down * size));
        pen.closePath();
      };
      this.paint(triangle, run.colours.ground, run.colours.ink, 0.7);
    }
  }

  drawKey(state) {
    const { colours } = run;
    const scale = state.byBacklog ? `Backlog, 0 to ${amount(this.fullestGbit)} Gbit` : "Processor load, 0 to 100%";
    byId("map-key").replaceChildren(
      keyItem(scale, `linear-gradient(to right, ${run.ramp})`, "ramp"),
      keyItem("ISL, idle", colours.idle, "line"),
      keyItem("in use", colours.satellite, "line"),
      keyItem("full", colours.dropped, "line"),
      keyItem("Downlink", colours.ground, "line"),
      keyItem("Station", colours.ground, "triangle"),
      run.regions.length ? keyItem("Hot spot", HOT_SPOT, "round") : "",
      this.slot.working.includes(0) ? "✕ Failed" : "",
    );
  }
}
