// What is known of one individual: the values of its properties, and what points to it.

import { lookUp } from "../server.js";
import { sidePropertiesQuery, sideQuery, sideValuesQuery } from "../sparql/lookups.js";
import { kindsOfGraph } from "../vocabulary.js";

export const RDF_TYPE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type";
const MOST_TRIPLES = 500; // of one side, in one request
const MOST_VALUES = 50; // of one property, if the side has more triples than that

const distinct = (terms) => [...new Map(terms.map((term) => [JSON.stringify(term), term])).values()];

async function groupsAt(side, signal) {
  const rows = await lookUp(sideQuery(side, MOST_TRIPLES), signal);
  const groups = [];
  if (rows.length < MOST_TRIPLES) {
    for (const property of new Set(rows.map(([{ value }]) => value))) {
      const values = rows.filter(([{ value }]) => value === property).map(([, value]) => value);
      groups.push({ side, property, values: distinct(values), isCut: false });
    }
    return groups;
  }
  // One property with very many values must not hide the others.
  for (const [{ value: property }] of await lookUp(sidePropertiesQuery(side), signal)) {
    const values = (await lookUp(`${sideValuesQuery(side, property, {})} LIMIT ${MOST_VALUES + 1}`, signal)).flat();
    groups.push({ side, property, values: distinct(values.slice(0, MOST_VALUES)), isCut: values.length > MOST_VALUES });
  }
  return groups;
}

// Each kind of graph is asked by itself, since a strict endpoint refuses a query of which one part matches nothing.
async function groupsInAnyGraph(iri, isIncoming, signal) {
  const merged = new Map();
  for (const kind of await kindsOfGraph()) {
    for (const group of await groupsAt({ iri, isIncoming, graphs: [kind] }, signal)) {
      const earlier = merged.get(group.property);
      if (earlier) {
        group.side = { ...group.side, graphs: [...earlier.side.graphs, kind] };
        group.values = distinct([...earlier.values, ...group.values]);
        group.isCut ||= earlier.isCut;
      }
      merged.set(group.property, group);
    }
  }
  return [...merged.values()].sort((a, b) => a.property.localeCompare(b.property));
}

// A group for each property and direction, with its `side`, `property` and `values`, and whether it `isCut`.
export const neighboursOf = async (iri, signal) =>
  (await Promise.all([false, true].map((isIncoming) => groupsInAnyGraph(iri, isIncoming, signal)))).flat();
