// The fixed queries that the page writes.

import { spelled, withPrologue } from "./names.js";

const full = (iri) => spelled(iri, {});

export const isInNamedGraphs = (term) => term.graphs?.length > 0;

// A pattern in the graphs that hold a described class or property.
export function inItsGraph(term, pattern, graph) {
  if (!isInNamedGraphs(term)) return pattern;
  const named = `GRAPH ${graph} { ${pattern} }`;
  return term.default_graph ? `{ ${pattern} } UNION { ${named} }` : named;
}

// `graphs` has "default", "named" or both.
function within(graphs, pattern) {
  const patterns = graphs.map((kind) => (kind === "named" ? `GRAPH ?graph { ${pattern} }` : pattern));
  return patterns.length > 1 ? patterns.map((each) => `{ ${each} }`).join(" UNION ") : patterns[0];
}

export const instancesQuery = (iri, prefixes) =>
  withPrologue(prefixes, (name) => `SELECT ?instance WHERE {\n  ?instance a ${name(iri)} .\n}\nLIMIT 100`);

export const pairsQuery = (property, prefixes) =>
  withPrologue(prefixes, (name) => {
    const pattern = inItsGraph(property, `?subject ${name(property.iri)} ?value`, "?graph");
    return `SELECT ?subject ?value WHERE {\n  ${pattern} .\n}\nLIMIT 100`;
  });

export const labelsQuery = (iris, property, graphs) =>
  `SELECT ?x ?label { VALUES ?x { ${iris.map(full).join(" ")} } ${within(graphs, `?x ${full(property)} ?label`)} }`;

// The triples at one side of an individual. `side` has its `iri`, the flag `isIncoming`, and `graphs`.
const triples = ({ iri, isIncoming, graphs }, property, name = full) =>
  within(graphs, isIncoming ? `?value ${property} ${name(iri)}` : `${name(iri)} ${property} ?value`);

export const sideQuery = (side, limit) => `SELECT ?property ?value { ${triples(side, "?property")} } LIMIT ${limit}`;

export const sidePropertiesQuery = (side) => `SELECT DISTINCT ?property { ${triples(side, "?property")} }`;

export const sideValuesQuery = (side, property, prefixes) =>
  withPrologue(prefixes, (name) => `SELECT ?value WHERE {\n  ${triples(side, name(property), name)}\n}`);

export const GENERAL_EXAMPLES = [
  { name: "Some triples", query: "SELECT * WHERE {\n  ?subject ?property ?value .\n}\nLIMIT 100" },
  {
    name: "Instances of each class",
    query: "SELECT ?class (COUNT(*) AS ?instances) WHERE {\n  ?x a ?class .\n}\nGROUP BY ?class\nORDER BY DESC(?instances)",
  },
];
