// A diagram of classes and their links. Dagre places them, and they are ordinary links and buttons.

import { classAddress } from "../addresses.js";
import { element, estimate, shape, whenSized } from "../dom.js";
import { Graph, layout } from "../vendor/dagre.js";
import { aboutTerm, nameOf } from "../vocabulary.js";

const SMALLEST = 0.75; // a diagram shrinks this far to fit, and then scrolls
const LARGEST = 1.15;

export function classBox({ iri, count }, { isFocus = false, detail = "" } = {}) {
  const line = [estimate(count), detail].filter(Boolean).join(" · ");
  const attributes = { class: isFocus ? "box focus" : "box", href: classAddress(iri), title: aboutTerm(iri) };
  return element("a", attributes, element("b", {}, nameOf(iri)), line && element("small", {}, line));
}

// A curve that leaves and enters each point level, with an arrowhead at its end.
function curve(points) {
  const steps = points.slice(1).map(({ x, y }, n) => {
    const middle = (points[n].x + x) / 2;
    return `C${middle} ${points[n].y} ${middle} ${y} ${x} ${y}`;
  });
  const { x, y } = points.at(-1);
  const back = x >= points.at(-2).x ? -6 : 6;
  return `M${points[0].x} ${points[0].y}${steps.join("")}m${back} -4L${x} ${y}l${back} 4`;
}

// From the side of one box, through the edge's label, to the side of the other.
function route(from, label, to, bends) {
  const sign = Math.sign(to.x - from.x);
  const side = (box, direction) => ({ x: box.x + (direction * box.width) / 2, y: box.y });
  const through = bends.slice(1, -1).flatMap((bend) => (bend.x === label.x ? [side(label, -sign), side(label, sign)] : [bend]));
  return [side(from, sign), ...through, side(to, -sign)];
}

function place(scene, boxes, edges) {
  const graph = new Graph().setGraph({ rankdir: "LR", nodesep: 12, edgesep: 14, ranksep: 52, marginx: 10, marginy: 16 });
  const size = (node) => ({ node, width: node.offsetWidth, height: node.offsetHeight });
  for (const [id, box] of boxes) graph.setNode(id, size(box));
  for (const { from, to, label } of edges) graph.setEdge(from, to, { ...size(label), labelpos: "c" });
  layout(graph);
  const placed = [...graph.nodes().map((id) => graph.node(id)), ...graph.edges().map((edge) => graph.edge(edge))];
  for (const { node, x, y, width, height } of placed) node.style.translate = `${Math.round(x - width / 2)}px ${Math.round(y - height / 2)}px`;
  const { width, height } = graph.graph();
  const lines = graph.edges().map((edge) => {
    const label = graph.edge(edge);
    return shape("path", { d: curve(route(graph.node(edge.v), label, graph.node(edge.w), label.points)) });
  });
  scene.prepend(shape("svg", { width, height, "aria-hidden": "true" }, lines));
  Object.assign(scene.style, { width: `${width}px`, height: `${height}px`, visibility: "visible" });
  return { width, height };
}

// `boxes` has an element for each id. Each edge goes `from` one id `to` another, with an element as its `label`.
export function diagram(boxes, edges) {
  const scene = element("div", { class: "scene" }, [...boxes.values()], edges.map(({ label }) => label));
  const frame = element("div", { class: "diagram", role: "group", "aria-label": "Classes and their links" }, scene);
  let size;
  whenSized(frame, () => {
    size ??= place(scene, boxes, edges);
    scene.style.zoom = Math.max(SMALLEST, Math.min(LARGEST, (frame.offsetWidth - 12) / size.width, (frame.offsetHeight - 2) / size.height));
    const [focus, outer] = [scene.querySelector(".focus"), frame].map((node) => node?.getBoundingClientRect());
    if (focus) frame.scrollBy(focus.x + focus.width / 2 - outer.x - outer.width / 2, focus.y + focus.height / 2 - outer.y - outer.height / 2);
  });
  return frame;
}
