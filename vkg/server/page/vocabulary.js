// What the server says of the graph: its overview, and the descriptions of its classes and properties.

import { getJson } from "./server.js";
import { localName } from "./sparql/names.js";

export let overview = { prefixes: {}, classes: [], properties: [], examples: [] };
let terms = new Map();
let described = new Map();

// Says whether it has changed.
export async function loadOverview() {
  const loaded = await getJson("api/overview");
  if (JSON.stringify(loaded) === JSON.stringify(overview)) return false;
  overview = loaded;
  terms = new Map([...overview.properties, ...overview.classes].map((term) => [term.iri, term]));
  described = new Map();
  return true;
}

// Each reply is kept, unless it is a failure.
function description(path, parameters) {
  const key = JSON.stringify([path, parameters]);
  if (!described.has(key)) {
    described.set(key, getJson(path, parameters));
    described.get(key).catch(() => described.delete(key));
  }
  return described.get(key);
}

const describeGraph = () => description("api/classes");
export const describeClass = (iri) => description("api/class", { iri });
export const describeProperty = (iri) => description("api/property", { iri });
export const samples = async (parameters) => (await description("api/samples", parameters)).values;

// The classes that have data, by IRI, largest first.
export const classesWithData = async () => new Map((await describeGraph()).classes.map((each) => [each.iri, each]));

export const kindsOfGraph = async () => ((await describeGraph()).named_graphs ? ["default", "named"] : ["default"]);

export const isClass = (iri) => overview.classes.some((each) => each.iri === iri);
export const isInVocabulary = (iri) => terms.has(iri);
export const nameOf = (iri) => terms.get(iri)?.label || localName(iri);
export const aboutTerm = (iri) => [iri, terms.get(iri)?.comment].filter(Boolean).join("\n");
