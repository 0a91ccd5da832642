// The view of one individual: its classes, its values, and its links out and in.

import { classAddress, queryAddress } from "../addresses.js";
import { neighbourhoodView } from "../answers/graph.js";
import { compare, irisIn, isGeometry, isResource, relabel, termView } from "../answers/terms.js";
import { element, hint } from "../dom.js";
import { labelOf, loadLabels } from "../labels.js";
import { sideValuesQuery } from "../sparql/lookups.js";
import { aboutTerm, classesWithData, nameOf, overview } from "../vocabulary.js";
import { RDF_TYPE, neighboursOf } from "./neighbours.js";

const MOST_LISTED = 8; // values of one property

function groupView({ side, property, values, isCut }) {
  const listed = values.toSorted((a, b) => compare(a, b)).slice(0, MOST_LISTED);
  const href = queryAddress(sideValuesQuery(side, property, overview.prefixes));
  const all = listed.length < values.length && element("a", { class: "all", href }, isCut ? "Show all" : `Show all ${values.length}`);
  const cell = element("dd", {}, listed.map((term) => termView(term)), all);
  const name = side.isIncoming ? `← ${nameOf(property)}` : nameOf(property);
  return { iris: irisIn(listed), nodes: [element("dt", { title: aboutTerm(property) }, name), cell] };
}

// Those of its classes that no other of them is a kind of.
async function nearestClasses(groups) {
  const types = irisIn(groups.filter(({ side, property }) => !side.isIncoming && property === RDF_TYPE).flatMap(({ values }) => values));
  const classes = await classesWithData();
  return types.filter((iri) => !classes.get(iri)?.children.some((child) => types.includes(child)));
}

async function mapCard(groups) {
  const rows = groups.flatMap(({ values }) => values.filter(isGeometry)).map((term) => [term]);
  return rows.length > 0 && element("div", { class: "card" }, (await import("../answers/map.js")).mapView({ names: ["geometry"], rows }));
}

export async function individualView(iri, signal) {
  const [groups] = await Promise.all([neighboursOf(iri, signal), loadLabels([iri])]);
  const chips = (await nearestClasses(groups)).map((type) => element("a", { class: "chip", href: classAddress(type) }, nameOf(type)));
  const heading = element("div", { class: "heading" },
    element("div", { class: "line" }, element("h2", {}, labelOf(iri)), element("span", { class: "relatives" }, chips)),
    element("p", { class: "iri" }, iri));
  if (!groups.length) return [heading, element("div", { class: "card" }, hint("The graph says nothing of this IRI."))];

  const partOf = ({ side, values }) => (side.isIncoming ? "Links in" : values.some(isResource) ? "Links out" : "Values");
  const facts = groups.filter(({ side, property }) => side.isIncoming || property !== RDF_TYPE);
  const views = new Map(facts.map((group) => [group, groupView(group)]));
  const parts = ["Values", "Links out", "Links in"].flatMap((title) => {
    const nodes = facts.filter((group) => partOf(group) === title).flatMap((group) => views.get(group).nodes);
    return nodes.length ? [element("h4", {}, title), element("dl", { "aria-label": title }, nodes)] : [];
  });
  const drawings = element("div", { class: "drawings" }, element("div", { class: "card" }, neighbourhoodView(iri, groups)), await mapCard(groups));
  const list = element("div", { class: "card facts" }, parts.length ? parts : hint("It has no values and no links."));
  loadLabels([...views.values()].flatMap(({ iris }) => iris)).then(() => relabel(list));
  return [heading, element("div", { class: "sides" }, list, drawings)];
}
