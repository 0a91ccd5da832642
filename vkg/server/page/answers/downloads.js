// The whole answer as a file.

import { element } from "../dom.js";
import { request } from "../server.js";

const SOLUTIONS = [
  ["CSV", "csv", "text/csv;formulas=escaped"],
  ["TSV", "tsv", "text/tab-separated-values"],
  ["JSON", "json", "application/sparql-results+json"],
  ["XML", "xml", "application/sparql-results+xml"],
];
const GRAPHS = [
  ["Turtle", "ttl", "text/turtle"],
  ["N-Triples", "nt", "application/n-triples"],
  ["JSON-LD", "jsonld", "application/ld+json"],
  ["RDF/XML", "rdf", "application/rdf+xml"],
];

export const formatsFor = (answer) => (answer.isGraph ? GRAPHS : SOLUTIONS);

export async function download([, extension, accept], query) {
  const href = URL.createObjectURL(await (await request("sparql", { query, accept })).blob());
  element("a", { href, download: `answer.${extension}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
