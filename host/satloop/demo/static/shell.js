// A recorded constellation: its satellites over the Earth, and its mean errors over time.

import { byId, html, remPx } from "./dom.js";
import { length } from "./format.js";

const ERRORS = { u_m: "Along the orbit", a_m: "In height", raan_m: "Across the orbit" };
const NEAR_M = 100;
const FAR_M = 1000;

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

function prepare(canvas) {
  const { width, height } = canvas.getBoundingClientRect();
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = `${remPx()}px system-ui, sans-serif`;
  return { pen, width, height };
}

function stroke(pen, name, width, lines) {
  pen.beginPath();
  for (const points of lines) points.forEach(([x, y], index) => (index ? pen.lineTo(x, y) : pen.moveTo(x, y)));
  pen.strokeStyle = colour(name);
  pen.lineWidth = width;
  pen.stroke();
}

function drawShell(scene) {
  const { pen, width, height } = prepare(byId("shell-map"));
  const gutter = 3.2 * remPx();
  const top = Math.min(90, 30 * Math.ceil(Math.max(1, ...scene.latitude_deg.map(Math.abs)) / 30));
  const toMap = (latitude, longitude) =>
    [gutter + (longitude + 180) / 360 * (width - gutter - 6), height / 2 - latitude / top * (height / 2 - remPx())];
  const grid = [];
  pen.fillStyle = colour("dim");
  pen.textBaseline = "middle";
  for (let latitude = -top; latitude <= top; latitude += 30) {
    grid.push([toMap(latitude, -180), toMap(latitude, 180)]);
    pen.fillText(`${Math.abs(latitude)}°${latitude > 0 ? "N" : latitude < 0 ? "S" : ""}`, 0, toMap(latitude, 0)[1]);
  }
  for (let longitude = -180; longitude <= 180; longitude += 60) grid.push([toMap(-top, longitude), toMap(top, longitude)]);
  stroke(pen, "raised", 1, grid);

  const points = scene.satellite.map((_, index) => toMap(scene.latitude_deg[index], scene.longitude_deg[index]));
  const pointOf = new Map(scene.satellite.map((number, index) => [number, points[index]]));
  const links = scene.link_from.map((from, index) => [pointOf.get(from), pointOf.get(scene.link_to[index])]);
  stroke(pen, "link", points.length > 300 ? 0.6 : 1.5, links.filter(([a, b]) => Math.abs(a[0] - b[0]) < width / 2)); // not across the date line

  const r = Math.max(1.6, Math.min(9, Math.sqrt(width * height / points.length) / 6));
  const [good, warn, bad] = ["good", "warn", "bad"].map(colour);
  points.forEach(([x, y], index) => {
    const error = scene.error_m[index];
    pen.fillStyle = error <= NEAR_M ? good : error <= FAR_M ? warn : bad;
    pen.beginPath();
    if (error <= NEAR_M) pen.arc(x, y, r * 0.8, 0, 2 * Math.PI);
    else if (error <= FAR_M) for (const [dx, dy] of [[0, -1.2], [1.2, 1], [-1.2, 1]]) pen.lineTo(x + dx * r, y + dy * r);
    else pen.rect(x - r, y - r, 2 * r, 2 * r);
    pen.fill();
  });
}

function drawChart(canvas, times, values, now, value) {
  const { pen, width, height } = prepare(canvas);
  const [top, end, inset] = [Math.max(...values, 1e-3), times.at(-1) || 1, remPx() * 1.3];
  const toChart = (time, metres) => [6 + time / end * (width - 12), height - 6 - metres / top * (height - inset - 6)];
  stroke(pen, "edge", 1, [0, top].map((metres) => [toChart(0, metres), toChart(end, metres)]));
  stroke(pen, "control", 3, [times.map((time, index) => toChart(time, values[index]))]);
  stroke(pen, "text", 2, [[toChart(now, 0), toChart(now, top)]]);
  pen.fillStyle = colour("text");
  pen.beginPath();
  pen.arc(...toChart(now, value), 5, 0, 2 * Math.PI);
  pen.fill();
  pen.fillStyle = colour("dim");
  pen.fillText(length(top), 6, inset - 4);
}

export function showShell(scene) {
  const { chart, means } = scene;
  const charts = Object.keys(ERRORS).map((key) => [key, html("canvas")]);
  byId("shell-errors").replaceChildren(
    html("h2", {}, "Mean error"),
    ...charts.flatMap(([key, canvas]) => [
      html("h3", { class: "row" }, ERRORS[key], html("b", {}, length(means[key]))),
      html("div", { class: "canvas-frame" }, canvas),
    ]),
    html("p", { class: "row" }, "Delta-v of each", html("b", {}, `${means.delta_v_mps.toFixed(2)} m/s`)));
  for (const [key, canvas] of charts) drawChart(canvas, chart.t_s, chart[key], means.t_s, means[key]);
  drawShell(scene);
}
