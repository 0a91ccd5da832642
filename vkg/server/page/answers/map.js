// The geometries of an answer on a map. It has tiles only if the operator names a server, and else a grid of degrees.

import { counted, element, whenSized } from "../dom.js";
import { loadLabels } from "../labels.js";
import * as L from "../vendor/leaflet.js";
import { overview } from "../vocabulary.js";
import { geometryOf } from "./geometry.js";
import { irisIn, isGeometry, termView } from "./terms.js";

const STEPS = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60]; // degrees

await new Promise((done) => {
  const href = new URL("../vendor/leaflet.css", import.meta.url);
  document.head.prepend(element("link", { rel: "stylesheet", href, onload: done, onerror: done }));
});

// Leaflet takes a string for markup, so everything that it is given to show is a node.
function details(names, row) {
  const cells = row.flatMap((term, n) => (term && !isGeometry(term) ? [element("dt", {}, names[n]), element("dd", {}, termView(term))] : []));
  return element("dl", {}, cells.length ? cells : element("dd", {}, termView(row.find(Boolean))));
}

function layerOf(term, names, row) {
  const style = { className: "feature", weight: 1.5 };
  const layer = L.geoJSON(geometryOf(term), { style, pointToLayer: (_, place) => L.circleMarker(place, { ...style, radius: 5 }) });
  layer.bindPopup(() => details(names, row), { minWidth: 160 });
  return layer.on("popupopen", ({ popup }) => loadLabels(irisIn(row)).then(() => popup.update()));
}

function drawGrid(map, grid) {
  const bounds = map.getBounds();
  const [west, east, south, north] = [bounds.getWest(), bounds.getEast(), bounds.getSouth(), bounds.getNorth()];
  function lines(from, to, pixels, ends, [positive, negative], direction) {
    const step = STEPS.find((each) => (each / (to - from)) * pixels > 90) ?? 90;
    for (let n = Math.ceil(from / step); n * step < to; n++) {
      const at = Number((n * step).toFixed(3));
      const text = element("span", {}, `${Math.abs(at)}°${at > 0 ? positive : at < 0 ? negative : ""}`);
      L.polyline(ends(at), { className: "grid", weight: 1, interactive: false }).addTo(grid).bringToBack();
      L.tooltip({ permanent: true, direction, className: "degrees" }).setLatLng(ends(at)[0]).setContent(text).addTo(grid);
    }
  }
  grid.clearLayers();
  lines(west, east, map.getSize().x, (at) => [[north, at], [south, at]], "EW", "bottom");
  lines(south, north, map.getSize().y, (at) => [[at, east], [at, west]], "NS", "left");
}

function addGround(map, canvas) {
  if (overview.tiles) {
    L.tileLayer(overview.tiles.url, { referrerPolicy: "strict-origin" }).addTo(map);
    if (overview.tiles.attribution) canvas.append(element("small", { class: "credit" }, overview.tiles.attribution));
  } else {
    const grid = L.layerGroup().addTo(map);
    map.on("moveend", () => drawGrid(map, grid));
  }
}

export function mapView({ names, rows }) {
  const [layers, reasons] = [[], []];
  for (const row of rows) {
    for (const term of row.filter((each) => each && isGeometry(each))) {
      try {
        layers.push(layerOf(term, names, row));
      } catch (error) {
        reasons.push(error.message);
      }
    }
  }
  const canvas = element("div", { class: "canvas", "aria-label": "Map" });
  let map;
  whenSized(canvas, () => {
    if (map) return map.invalidateSize();
    map = L.map(canvas, { attributionControl: false, maxZoom: 18, zoomSnap: 0.5 });
    addGround(map, canvas);
    L.control.scale({ imperial: false }).addTo(map);
    const bounds = L.featureGroup(layers).addTo(map).getBounds();
    if (bounds.isValid()) map.fitBounds(bounds, { padding: [32, 32], maxZoom: 14 });
    else map.fitWorld();
    for (const feature of canvas.querySelectorAll(".feature")) feature.setAttribute("tabindex", 0);
  });
  const drawn = `${counted(layers.length, "geometry", "geometries")}. Click one to see its row.`;
  const left = reasons.length > 0 && element("span", { class: "warning", role: "note" }, `${reasons.length} not drawn: ${[...new Set(reasons)].slice(0, 3).join("; ")}.`);
  return element("div", { class: "map fill" }, canvas, element("div", { class: "tools" }, element("span", { class: "aside" }, drawn), left));
}
