// What individuals are called. Labels are looked up after an answer is shown, so they never hold it back.

import { lookUp } from "./server.js";
import { labelsQuery } from "./sparql/lookups.js";
import { isWritable, localName, shortName } from "./sparql/names.js";
import { isInVocabulary, kindsOfGraph, nameOf, overview } from "./vocabulary.js";

// The local names of the properties that give labels, best first, in whatever namespace.
const LABELLING = ["preflabel", "label", "name", "fullname", "title"];
const MOST_PROPERTIES = 4;
const BATCH = 200;

const labels = new Map();
const lookups = new Map();

export function forgetLabels() {
  labels.clear();
  lookups.clear();
}

export const labelOf = (iri) =>
  labels.get(iri) ?? (isInVocabulary(iri) ? nameOf(iri) : shortName(iri, overview.prefixes));

// Never fails: an IRI whose label cannot be had keeps its short name.
export async function loadLabels(iris) {
  const wanted = [...new Set(iris)].filter((iri) => isWritable(iri) && !isInVocabulary(iri));
  const missing = wanted.filter((iri) => !lookups.has(iri));
  let previous = Promise.resolve();
  for (let at = 0; at < missing.length; at += BATCH) {
    const batch = missing.slice(at, at + BATCH);
    previous = previous.then(() => loadBatch(batch)).catch(() => batch.forEach((iri) => lookups.delete(iri)));
    for (const iri of batch) lookups.set(iri, previous);
  }
  await Promise.all(wanted.map((iri) => lookups.get(iri)));
}

async function loadBatch(iris) {
  const graphs = await kindsOfGraph();
  for (const property of labellingProperties()) {
    const unnamed = iris.filter((iri) => !labels.has(iri));
    if (!unnamed.length) return;
    const rows = (await Promise.all(graphs.map((kind) => lookUp(labelsQuery(unnamed, property, [kind]))))).flat();
    const texts = rows.filter(([, label]) => label.type === "literal" && label.value.trim());
    texts.sort(([, one], [, other]) => languageRank(one) - languageRank(other));
    for (const [individual, label] of texts) if (!labels.has(individual.value)) labels.set(individual.value, label.value);
  }
}

function labellingProperties() {
  const rank = (iri) => LABELLING.indexOf(localName(iri).toLowerCase().replace(/^has|[_-]/g, ""));
  const filled = overview.properties.filter(({ source }) => source !== "empty").map(({ iri }) => iri);
  return filled.filter((iri) => rank(iri) >= 0).sort((a, b) => rank(a) - rank(b)).slice(0, MOST_PROPERTIES);
}

// The reader's languages come first, then no language, then English.
function languageRank(label) {
  const primary = (tag) => tag.split("-")[0].toLowerCase();
  const liked = [...navigator.languages.map(primary), "", "en"];
  const rank = liked.indexOf(primary(label["xml:lang"] ?? ""));
  return rank < 0 ? liked.length : rank;
}
