// An answer, or one individual, as a graph in which a click on a node adds its neighbours.

import { counted, element, setChildren } from "../dom.js";
import { RDF_TYPE, neighboursOf } from "../explore/neighbours.js";
import { loadLabels } from "../labels.js";
import { nameOf } from "../vocabulary.js";
import { Network } from "./network.js";
import { canOpen, irisIn, isResource, termView } from "./terms.js";

const MOST_NODES = 40; // from an answer
const MOST_NEW = 12; // for one click

class Graph {
  network = new Network((node) => this.#choose(node));
  #remark = element("span", { class: "aside", role: "status" });
  #colours = new Map();

  constructor() {
    const button = (text, label, onclick) => element("button", { class: "quiet", "aria-label": label, onclick }, text);
    const canvas = element("div", { class: "canvas" }, this.network.svg);
    const tools = element("div", { class: "tools" }, this.#remark,
      button("−", "Zoom out", () => this.network.zoomBy(1 / 1.4)),
      button("+", "Zoom in", () => this.network.zoomBy(1.4)),
      button("Fit", "Fit the graph", () => this.network.fit()));
    this.node = element("div", { class: "graph fill" }, canvas, tools);
    this.network.arrangeWithin(canvas);
  }

  // IRIs that differ only in their keys mostly come from one template, and get one colour.
  add(term, near) {
    const kind = term.type === "uri" ? term.value.replace(/[^/#:]*$/, "").replace(/[^/#:]*\d[^/#:]*/g, "") : "";
    if (kind && !this.#colours.has(kind)) this.#colours.set(kind, this.#colours.size);
    return this.network.add(term, this.#colours.get(kind) ?? 5, near);
  }

  async show(...remark) {
    setChildren(this.#remark, remark);
    this.network.arrange();
    await loadLabels(irisIn([...this.network.nodes.values()].map(({ term }) => term)));
    this.network.draw();
  }

  // Adds the next few neighbours, from each property in turn, and gives the number of those that are left.
  expand(node) {
    const links = node.groups.filter(({ property }) => property !== RDF_TYPE).flatMap((group) =>
      group.values.filter(isResource).map((term, turn) => ({ ...group, term, turn })));
    const most = this.network.nodes.size + MOST_NEW;
    let left = 0;
    for (const { side, property, term } of links.sort((a, b) => a.turn - b.turn)) {
      const other = this.network.nodes.size < most ? this.add(term, node) : this.network.find(term);
      if (other) this.network.link(...(side.isIncoming ? [other, node] : [node, other]), nameOf(property));
      else left++;
    }
    return left;
  }

  mark(chosen) {
    for (const node of this.network.nodes.values()) node.view.classList.toggle("chosen", node === chosen);
  }

  async #choose(node) {
    this.mark(node);
    const say = (text) => setChildren(this.#remark, termView(node.term), text);
    if (!canOpen(node.term)) return say(node.term.type === "bnode" ? " is a blank node, which no query can name." : "");
    say(" …");
    try {
      node.groups ??= await neighboursOf(node.term.value);
    } catch (error) {
      return say(`: ${error.message}`);
    }
    const left = this.expand(node);
    const isCut = node.groups.some((group) => group.isCut);
    const more = left ? ` has ${isCut ? "over " : ""}${counted(left, "more link")}. Click it again for the next.` : null;
    this.show(termView(node.term), more ?? (isCut ? " has more links than are drawn." : " has all its links drawn."));
  }
}

// Triples are edges. In a table, the first resource of a row is joined to the other resources, by the column's name.
export function graphView({ isGraph, names, rows }) {
  const graph = new Graph();
  const { network } = graph;
  let used = 0;
  for (const row of rows) {
    if (network.nodes.size >= MOST_NODES) break;
    used++;
    if (isGraph) {
      const subject = graph.add(row[0]);
      network.link(subject, graph.add(row[2]), nameOf(row[1].value));
      continue;
    }
    const [first, ...others] = [...row.keys()].filter((n) => row[n] && isResource(row[n])).map((n) => [graph.add(row[n]), names[n]]);
    for (const [other, name] of others) if (other !== first[0]) network.link(first[0], other, name, false);
  }
  graph.show(used < rows.length ? `The first ${used} rows are drawn. ` : "", "Click a node to add its neighbours.");
  return graph.node;
}

export function neighbourhoodView(iri, groups) {
  const graph = new Graph();
  const centre = Object.assign(graph.add({ type: "uri", value: iri }), { groups });
  const left = graph.expand(centre);
  graph.mark(centre);
  graph.show(left ? "Some links are drawn. " : "", "Click a node to add its neighbours.");
  return graph.node;
}
