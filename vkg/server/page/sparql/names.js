// IRIs as a query spells them, and as a person reads them.

const LOCAL_NAME = /^([\p{L}\d_]([\p{L}\d_.-]*[\p{L}\d_-])?)?$/u;
const UNWRITABLE = /[\0- <>"{}|\\^`]/g;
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

export const isWritable = (iri) => iri.search(UNWRITABLE) < 0;

export const spelled = (iri, prefixes) => prefixedName(iri, prefixes) ?? `<${iri.replace(UNWRITABLE, encodeURIComponent)}>`;

// The IRI that a word of a query stands for, or null.
export function expanded(word, prefixes) {
  if (/^<.*>$/.test(word)) return word.slice(1, -1);
  const [, prefix, local] = word.match(/^([^:?$"']*):(.*)$/) ?? [];
  return Object.hasOwn(prefixes, prefix) ? prefixes[prefix] + local.replaceAll("\\", "") : null;
}

// `write` gets a function that spells an IRI. The prefixes that it uses are declared, so that the query can be
// taken to any other tool.
export function withPrologue(prefixes, write) {
  const used = new Set();
  const body = write((iri) => {
    const name = prefixedName(iri, prefixes);
    if (name) used.add(name.split(":")[0]);
    return spelled(iri, prefixes);
  });
  const prologue = [...used].sort().map((prefix) => `PREFIX ${prefix}: <${prefixes[prefix]}>\n`);
  return used.size ? `${prologue.join("")}\n${body}` : body;
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

export const localName = (iri) => decoded(iri.match(/([^#/:]+)[#/:]*$/)?.[1] ?? iri);

// For an individual that has no label: the end of its IRI, from the word before its first key, as in event/7/2.
export function shortName(iri, prefixes) {
  const steps = iri.match(/^https?:\/\/[^/?]+\/([^?]+)$/)?.[1].split("/").filter(Boolean);
  if (!steps?.length) return prefixedName(iri, prefixes) ?? iri;
  const keyed = steps.slice(1).findIndex((step) => /^\d/.test(step));
  const end = steps.slice(keyed < 0 ? -2 : keyed).join("/");
  return prefixedName(iri, prefixes) ?? decoded(end.replace(/^.*#(?=.)/, ""));
}
