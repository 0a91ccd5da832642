// Draws nodes and labelled edges, which can be dragged, zoomed, and chosen by mouse or keyboard.

import { shape, shortened, whenSized } from "../dom.js";
import * as d3 from "../vendor/d3.js";
import { isResource, textOf } from "./terms.js";

const RADIUS = 9;
const MOST_LABELLED_EDGES = 40; // with more, an edge shows its label only beside the node that is pointed at
const MOST_REPEATS = 3; // of one label around a node; the further edges show theirs in the same way

let drawings = 0;

export class Network {
  nodes = new Map();
  #edges = new Map();
  #arrow = `arrow-${++drawings}`;
  #edgeLayer = shape("g");
  #nodeLayer = shape("g");
  #zoom = d3.zoom().scaleExtent([0.1, 3]);
  #choose;

  constructor(choose) {
    this.#choose = choose;
    const head = { id: this.#arrow, viewBox: "0 -4 8 8", refX: 8 + RADIUS + 2, markerWidth: 8, markerHeight: 8, markerUnits: "userSpaceOnUse", orient: "auto" };
    const scene = shape("g", {}, this.#edgeLayer, this.#nodeLayer);
    this.svg = shape("svg", { role: "group", "aria-label": "Graph" }, shape("marker", head, shape("path", { d: "M0-4L8 0L0 4z" })), scene);
    this.#zoom.on("zoom", ({ transform }) => {
      scene.setAttribute("transform", transform);
      // Names shrink less than the drawing, so that they stay readable.
      scene.style.setProperty("--text-scale", Math.min(Math.max(0.9 / transform.k, 1), 1.6));
    });
    this.#zoom.extent(() => [[0, 0], [this.svg.clientWidth, this.svg.clientHeight]]);
    d3.select(this.svg).call(this.#zoom).on("dblclick.zoom", null);
  }

  arrangeWithin(frame) {
    whenSized(frame, () => this.arrange());
  }

  find(term) {
    return this.nodes.get(`${term.type} ${term.value}`);
  }

  // A resource has one node, and a value has one for each mention. A new node starts beside `near`.
  add(term, colour, near) {
    const key = isResource(term) ? `${term.type} ${term.value}` : Symbol();
    if (this.nodes.has(key)) return this.nodes.get(key);
    const turn = this.nodes.size * 2.4;
    const node = { term, number: this.nodes.size, text: shape("text") };
    const distance = near ? 100 : 40 * Math.sqrt(this.nodes.size);
    Object.assign(node, { x: (near?.x ?? 0) + distance * Math.cos(turn), y: (near?.y ?? 0) + distance * Math.sin(turn) });
    const mark = isResource(term) ? shape("circle", { r: RADIUS }) : shape("rect", { x: -5, y: -5, width: 10, height: 10, rx: 2 });
    const onkeydown = (event) => {
      if (!["Enter", " "].includes(event.key)) return;
      event.preventDefault();
      this.#choose(node);
    };
    const point = (isOn) => () => this.#highlight(node, isOn);
    const events = { onclick: () => this.#choose(node), onkeydown, onpointerenter: point(true), onpointerleave: point(false) };
    node.view = shape("g", { class: `node colour-${colour % 6}`, role: "button", tabindex: 0, ...events }, shape("title", {}, term.value), mark, node.text);
    const drag = d3.drag().subject(() => node).clickDistance(4).on("drag", ({ x, y }) => (Object.assign(node, { x, y }), this.draw()));
    d3.select(node.view).call(drag);
    this.#nodeLayer.append(node.view);
    this.nodes.set(key, node);
    return node;
  }

  // Two nodes have one line, with the labels of all the links between them.
  link(source, target, label, isDirected = true) {
    const key = [source.number, target.number].sort().join();
    if (!this.#edges.has(key)) {
      const [line, text] = [shape("path"), shape("text")];
      this.#edges.set(key, { source, target, line, text, labels: new Set(), view: shape("g", { class: "edge" }, line, text) });
      this.#edgeLayer.append(this.#edges.get(key).view);
    }
    const edge = this.#edges.get(key);
    // The arrow follows the first link that has a direction, and a link against it is marked as SPARQL would.
    if (isDirected && !edge.line.hasAttribute("marker-end")) {
      Object.assign(edge, { source, target, labels: new Set() });
      edge.line.setAttribute("marker-end", `url(#${this.#arrow})`);
    }
    edge.labels.add(isDirected && edge.source !== source ? `^${label}` : label);
  }

  #highlight(node, isOn) {
    for (const { source, target, view } of this.#edges.values()) view.classList.toggle("near", isOn && [source, target].includes(node));
  }

  // The layout is computed at once, so nothing moves under the pointer.
  arrange() {
    if (!this.svg.clientWidth) return;
    const edges = [...this.#edges.values()];
    const width = Math.min(this.svg.clientWidth / this.svg.clientHeight, 3);
    const degrees = new Map();
    for (const node of edges.flatMap(({ source, target }) => [source, target])) degrees.set(node, (degrees.get(node) ?? 0) + 1);
    // A node with many neighbours needs a wider ring for them.
    const length = ({ source, target }) => 100 + 6 * Math.min(Math.max(degrees.get(source), degrees.get(target)), 24);
    d3.forceSimulation([...this.nodes.values()])
      .force("link", d3.forceLink(edges).distance(length).iterations(4))
      .force("charge", d3.forceManyBody().strength(-380).distanceMax(420))
      .force("collide", d3.forceCollide(42))
      .force("x", d3.forceX().strength(0.05 / width))
      .force("y", d3.forceY().strength(0.05 * width))
      .stop()
      .tick(250);
    this.svg.classList.toggle("crowded", edges.length > MOST_LABELLED_EDGES);
    this.draw();
    this.fit();
  }

  draw() {
    // A name stands on the side of its node that the edges leave free.
    const pull = new Map();
    for (const { source: a, target: b } of this.#edges.values()) {
      pull.set(a, (pull.get(a) ?? 0) + b.y - a.y).set(b, (pull.get(b) ?? 0) + a.y - b.y);
    }
    for (const node of this.nodes.values()) {
      const { view, text, term, x, y } = node;
      view.setAttribute("transform", `translate(${x} ${y})`);
      text.setAttribute("y", pull.get(node) > 0 ? -RADIUS - 7 : RADIUS + 15);
      text.textContent = shortened(textOf(term), 20);
    }
    const repeats = new Map();
    for (const { source: a, target: b, line, text, labels, view } of this.#edges.values()) {
      line.setAttribute("d", a === b ? `M${a.x} ${a.y}c-45-55 45-55 0 0` : `M${a.x} ${a.y}L${b.x} ${b.y}`);
      const [start, end] = a.x <= b.x ? [a, b] : [b, a];
      const angle = (Math.atan2(end.y - start.y, end.x - start.x) * 180) / Math.PI;
      text.setAttribute("transform", `translate(${(a.x + b.x) / 2} ${(a.y + b.y) / 2 - (a === b ? 50 : 0)}) rotate(${angle})`);
      text.textContent = shortened([...labels].join(", "), 20);
      const keys = [`from ${a.number} ${text.textContent}`, `to ${b.number} ${text.textContent}`];
      for (const key of keys) repeats.set(key, (repeats.get(key) ?? 0) + 1);
      view.classList.toggle("repeated", keys.some((key) => repeats.get(key) > MOST_REPEATS));
    }
  }

  fit() {
    const { clientWidth: width, clientHeight: height } = this.svg;
    if (!width || !this.nodes.size) return;
    const span = (axis) => [Math.min, Math.max].map((pick) => pick(...[...this.nodes.values()].map((node) => node[axis])));
    const [[left, right], [top, bottom]] = [span("x"), span("y")];
    const scale = Math.min(1.1, width / (right - left + 150), height / (bottom - top + 80));
    const centred = d3.zoomIdentity.translate(width / 2, height / 2).scale(scale).translate(-(left + right) / 2, -(top + bottom) / 2);
    d3.select(this.svg).call(this.#zoom.transform, centred);
  }

  zoomBy(factor) {
    d3.select(this.svg).call(this.#zoom.scaleBy, factor);
  }
}
