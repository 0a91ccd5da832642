// IRIs as a query spells them, and the queries that the page writes.

const LOCAL_NAME = /^([\p{L}\d_]([\p{L}\d_.-]*[\p{L}\d_-])?)?$/u;
const DECLARATION = /\bprefix\s+([^\s:]*):\s*<([^<>\s]*)>/gi;

export function prefixesOf(query, known) {
  const declared = [...query.matchAll(DECLARATION)].map(([, prefix, namespace]) => [prefix, namespace]);
  return { ...known, ...Object.fromEntries(declared) };
}

export function prefixedName(iri, prefixes) {
  let best = null;
  for (const [prefix, namespace] of Object.entries(prefixes)) {
    if (iri.startsWith(namespace) && LOCAL_NAME.test(iri.slice(namespace.length))) {
      const name = `${prefix}:${iri.slice(namespace.length)}`;
      if (best === null || name.length < best.length) best = name;
    }
  }
  return best;
}

export const spelled = (iri, prefixes) =>
  prefixedName(iri, prefixes) ?? `<${iri.replace(/[\0- <>"{}|\\^`]/g, encodeURIComponent)}>`;

// With its prefix declared, so that the query can be taken to any other tool.
function about(iri, prefixes, write) {
  const prefix = prefixedName(iri, prefixes)?.split(":")[0];
  const prologue = prefix === undefined ? "" : `PREFIX ${prefix}: <${prefixes[prefix]}>\n\n`;
  return `${prologue}${write(spelled(iri, prefixes))}\nLIMIT 100`;
}

export const instancesQuery = (iri, prefixes) =>
  about(iri, prefixes, (name) => `SELECT ?instance WHERE {\n  ?instance a ${name} .\n}`);

export const pairsQuery = (iri, prefixes) =>
  about(iri, prefixes, (name) => `SELECT ?subject ?value WHERE {\n  ?subject ${name} ?value .\n}`);

export const resourceQuery = (iri, prefixes) =>
  about(iri, prefixes, (name) =>
    `SELECT ?property ?value ?isValueOf WHERE {\n  { ${name} ?property ?value }\n  UNION\n  { ?isValueOf ?property ${name} }\n}`);

export const GENERAL_EXAMPLES = [
  { name: "Some triples", query: "SELECT * WHERE {\n  ?subject ?property ?value .\n}\nLIMIT 100" },
  {
    name: "Instances of each class",
    query: "SELECT ?class (COUNT(*) AS ?instances) WHERE {\n  ?x a ?class .\n}\nGROUP BY ?class\nORDER BY DESC(?instances)",
  },
];
