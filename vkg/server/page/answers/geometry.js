// GeoSPARQL's literals as GeoJSON, with longitude first.

import { wktToGeoJSON } from "../vendor/wkt.js";

const EARTH = 6378137; // metres, as Web Mercator has it
const degrees = (radians) => (radians * 180) / Math.PI;

// The geographic systems of WGS 84, ED50, ETRS89, NAD27, NAD83, GDA94 and GDA2020. They have latitude first, and
// differ by a few hundred metres at most.
const LATITUDE_FIRST = ["4326", "4979", "4230", "4258", "4267", "4269", "4283", "7844"];

function converter(system) {
  const code = system?.match(/EPSG\b.*\D(\d+)$/i)?.[1];
  if (!system || /CRS:?84h?$/.test(system)) return ([x, y]) => [x, y];
  if (LATITUDE_FIRST.includes(code)) return ([y, x]) => [x, y];
  if (code === "3857") return ([x, y]) => [degrees(x / EARTH), degrees(Math.atan(Math.sinh(y / EARTH)))];
  throw new Error(`the reference system ${system} is not known here`);
}

function converted(geometry, convert) {
  if (geometry.geometries) return { type: geometry.type, geometries: geometry.geometries.map((each) => converted(each, convert)) };
  function walk(part) {
    if (typeof part[0] !== "number") return part.map(walk);
    const [longitude, latitude] = convert(part);
    if (!(Math.abs(longitude) <= 360 && Math.abs(latitude) <= 90)) throw new RangeError("its coordinates are not degrees");
    return [longitude, latitude];
  }
  return { type: geometry.type, coordinates: walk(geometry.coordinates) };
}

const inside = (node, ...names) => [...node.getElementsByTagNameNS("*", "*")].filter((each) => names.includes(each.localName));

function gmlPositions(node) {
  return inside(node, "pos", "posList", "coordinates").flatMap((list) => {
    const text = list.textContent.trim();
    if (list.localName === "coordinates") return text.split(/\s+/).map((tuple) => tuple.split(",").map(Number));
    const numbers = text.split(/\s+/).map(Number);
    const size = list.localName === "pos" ? numbers.length : Number(list.closest("[srsDimension]")?.getAttribute("srsDimension")) || 2;
    return Array.from({ length: numbers.length / size }, (_, n) => numbers.slice(n * size, (n + 1) * size));
  });
}

// The document is only read. None of its nodes reaches the page.
function readGml(text) {
  const root = new DOMParser().parseFromString(`<root xmlns:gml="http://www.opengis.net/gml">${text}</root>`, "text/xml");
  const geometries = inside(root, "Point", "LineString", "LineStringSegment", "Polygon", "PolygonPatch").map((part) => {
    if (part.localName === "Point") return { type: "Point", coordinates: gmlPositions(part)[0] };
    if (part.localName.startsWith("Line")) return { type: "LineString", coordinates: gmlPositions(part) };
    return { type: "Polygon", coordinates: inside(part, "LinearRing").map(gmlPositions) };
  });
  const system = root.querySelector("[srsName]")?.getAttribute("srsName");
  // By custom, the short form EPSG:4326 has longitude first.
  return [geometries.length ? { type: "GeometryCollection", geometries } : null, system === "EPSG:4326" ? null : system];
}

function read({ datatype, value }) {
  try {
    if (datatype.endsWith("geoJSONLiteral")) return [JSON.parse(value)];
    if (datatype.endsWith("gmlLiteral")) return readGml(value);
    const [, system, text] = value.match(/^\s*(?:<([^>]*)>)?\s*(.*)$/s);
    return [wktToGeoJSON(text), system];
  } catch {
    return [null];
  }
}

// Throws an error that says why, if the literal cannot be drawn.
export function geometryOf(term) {
  const [geometry, system] = read(term);
  if (!geometry?.coordinates && !geometry?.geometries) throw new Error("it is empty or cannot be read");
  return converted(geometry, converter(system));
}
