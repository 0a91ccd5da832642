// Completion by the position in the query, and by what the subject can have.

import { expanded, prefixesOf, spelled } from "../sparql/names.js";
import { endsInText, positionBetween } from "../sparql/position.js";
import { describeClass, describeProperty, overview, samples } from "../vocabulary.js";

const RDF_TYPE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type";
const XSD_STRING = "http://www.w3.org/2001/XMLSchema#string";
const MOST_CLASSES = 12; // whose properties are fetched for one subject

const words = (text) => text.split(/\s+/).map((word) => ({ label: word.replace("+", " "), boost: -10 }));
const IN_PATTERNS = words("OPTIONAL UNION MINUS FILTER BIND VALUES GRAPH SELECT");
const FUNCTIONS = words(`AS DISTINCT IN EXISTS NOT+EXISTS COUNT SUM AVG MIN MAX SAMPLE GROUP_CONCAT BOUND IF COALESCE STR
  LANG LANGMATCHES DATATYPE IRI REGEX REPLACE CONTAINS STRSTARTS STRENDS STRLEN SUBSTR CONCAT UCASE LCASE ABS ROUND
  YEAR MONTH DAY NOW`);
const KEYWORDS = {
  outside: words(`SELECT DISTINCT WHERE ASK CONSTRUCT DESCRIBE PREFIX BASE FROM NAMED GROUP+BY HAVING ORDER+BY ASC DESC
    LIMIT OFFSET VALUES`),
  subject: IN_PATTERNS,
  end: IN_PATTERNS,
  clause: FUNCTIONS,
  expression: FUNCTIONS,
};

// A word that names nothing with data tells nothing, and neither does a failed request.
const orNull = (promise) => promise.catch(() => null);

class Query {
  constructor(position, prefixes) {
    Object.assign(this, position, { prefixes });
  }

  iri(word) {
    return word === "a" ? RDF_TYPE : expanded(word, this.prefixes);
  }

  // The classes at the start or the end of a path, by its nearest step.
  async classesAt(path, atEnd) {
    const at = atEnd ? path.length - 1 : Number(path[0] === "^");
    const iri = path.includes("|") ? null : this.iri(path[at] ?? "");
    const property = iri && iri !== RDF_TYPE && (await orNull(describeProperty(iri)));
    return (atEnd === (path[at - 1] === "^") ? property?.subjects : property?.targets) ?? [];
  }

  // The classes of the subject: those that the query states, or else those that its other triples imply.
  async subjectClasses() {
    const own = this.triples.filter(({ subject }) => subject === this.subject);
    const types = own.filter(({ path }) => path.length === 1 && this.iri(path[0]) === RDF_TYPE);
    const stated = types.map(({ object }) => typeof object === "string" && this.iri(object)).filter(Boolean);
    if (stated.length) return stated;
    const pointing = this.triples.filter(({ object }) => object === this.subject);
    const implied = await Promise.all([
      ...pointing.map(({ path }) => this.classesAt(path, true)),
      ...own.map(({ path }) => this.classesAt(path, false)),
    ]);
    return implied.filter((classes) => classes.length).sort((a, b) => a.length - b.length)[0] ?? [];
  }

  // The properties that can come next, or null if nothing is known of what they would start from.
  async nextProperties() {
    const isInverse = this.path.at(-1) === "^";
    const steps = this.path.slice(0, isInverse ? -1 : undefined);
    const iris = await (steps.at(-1) === "/" ? this.classesAt(steps.slice(0, -1), true) : this.subjectClasses());
    if (iris.length > MOST_CLASSES) return null;
    const classes = (await Promise.all(iris.map((iri) => orNull(describeClass(iri))))).filter(Boolean);
    const properties = classes.flatMap((each) => (isInverse ? each.incoming : each.properties));
    return classes.length ? [...new Map(properties.map((each) => [each.iri, each])).values()] : null;
  }
}

function literal({ value, datatype, "xml:lang": language }, prefixes) {
  const suffix = language ? `@${language}` : datatype && datatype !== XSD_STRING ? `^^${spelled(datatype, prefixes)}` : "";
  return JSON.stringify(value) + suffix;
}

function termOptions(terms, kind, prefixes) {
  return terms.map(({ iri, source, label, comment }) => ({
    label: spelled(iri, prefixes),
    detail: source === "empty" ? `${kind}, no data` : label || kind,
    info: comment || undefined,
    boost: source === "empty" ? -5 : 0,
  }));
}

async function objectOptions(query, prefixes, isAsked) {
  const property = query.path.length === 1 && query.iri(query.path[0]);
  if (property === RDF_TYPE) return termOptions(overview.classes, "class", prefixes);
  // Samples read the database, so they wait for Ctrl+Space.
  const values = (property && isAsked && (await orNull(samples({ property, limit: 10 })))) || [];
  return values.filter(({ type }) => type !== "bnode").map((term) => ({
    label: term.type === "uri" ? spelled(term.value, prefixes) : literal(term, prefixes),
    detail: "sample",
  }));
}

async function optionsAt(query, prefixes, isAsked) {
  const properties = (terms) => termOptions(terms ?? overview.properties, "property", prefixes);
  if (query.place === "object") return objectOptions(query, prefixes, isAsked);
  if (query.place === "predicate") return [{ label: "a", detail: "class of" }, ...properties(await query.nextProperties())];
  if (query.place === "path") return properties();
  const takesTerms = ["data", "expression"].includes(query.place);
  const terms = takesTerms ? [...termOptions(overview.classes, "class", prefixes), ...properties()] : [];
  return [...terms, ...(KEYWORDS[query.place] ?? [])];
}

export async function completions(context) {
  const text = context.state.doc.toString();
  const word = context.matchBefore(/<[^\s<>]*|[?$][\p{L}\d_]*|[\p{L}\d_:-]+/u);
  if (!context.explicit && (!word || /^(a|<=?|[\d-].*)$/.test(word.text))) return null;
  if (endsInText(text.slice(0, context.pos))) return null;
  const from = word?.from ?? context.pos;
  const [before, after] = [text.slice(0, from), text.slice(context.pos)];
  if (/^[?$]/.test(word?.text)) {
    const others = `${before} ${after}`.match(/[?$][\p{L}\d_]+/gu);
    return { from, options: [...new Set(others)].map((label) => ({ label })) };
  }
  if (/\bprefix\s+$/i.test(before)) {
    return { from, options: Object.entries(overview.prefixes).map(([prefix, iri]) => ({ label: `${prefix}: <${iri}>` })) };
  }
  const prefixes = prefixesOf(text, overview.prefixes);
  const query = new Query(positionBetween(before, after), prefixes);
  return { from, options: await optionsAt(query, word?.text.startsWith("<") ? {} : prefixes, context.explicit) };
}
