// The query builder: from a described class and the columns that were clicked to SPARQL. It draws nothing.

import { inItsGraph, isInNamedGraphs } from "./lookups.js";
import { localName, withPrologue } from "./names.js";

// The columns that a class offers: one for each property with values, and one for each link and class at its
// other end. A link with several such classes also has one for them all. `classes` has the descriptions of all
// classes, by IRI.
export function columnsOf(described, classes) {
  const columns = [];
  for (const [properties, isIncoming] of [[described.properties, false], [described.incoming, true]]) {
    for (const property of properties.filter(({ broken }) => !broken)) {
      const isLink = isIncoming || property.patterns.length > 0;
      const ends = (isIncoming ? property.subjects : property.targets).map((iri) => classes.get(iri));
      const others = ends.filter((other) => other && !other.broken);
      // With one class at the other end, the property says it all.
      const isNarrowed = ends.length > 1;
      for (const other of others.length && !isNarrowed ? others : [null, ...others]) {
        const key = `${isIncoming ? "^" : ""}${property.iri}${other && isNarrowed ? ` ${other.iri}` : ""}`;
        columns.push({ key, property, isIncoming, isLink, other, isNarrowed: Boolean(other) && isNarrowed });
      }
    }
  }
  return columns;
}

// Whether a link can reach every kind of IRI that the class at its other end has. If not, that class has properties
// that the link's ends cannot have.
export const leadsOn = ({ property, other, isIncoming }) =>
  other !== null && (other.patterns.length === 1 || (!isIncoming && other.patterns.every((each) => property.patterns.includes(each))));

// The values of what the link `parent` leads to, whose class is `described`.
export const columnsBeyond = (parent, described) =>
  columnsOf({ ...described, incoming: [] }, new Map())
    .filter(({ isLink }) => !isLink)
    .map((column) => ({ ...column, parent, key: `${parent.key} / ${column.key}` }));

// A name for a variable, in camel case, from the words given.
function camel(...words) {
  const parts = words.flatMap((word) => word.normalize("NFD").replace(/\p{M}/gu, "").match(/[A-Za-z0-9]+/g) ?? []);
  const joined = parts.map((part) => part[0].toUpperCase() + part.slice(1)).join("");
  return joined.replace(/^[A-Z]+?(?=[A-Z][a-z]|[^A-Z]|$)/, (start) => start.toLowerCase()) || "value";
}

// Gives a function that hands out variables: the first of its candidates that is free, else a numbered one.
function variables() {
  const taken = new Set();
  return (...candidates) => {
    let name = candidates.find((each) => !taken.has(each));
    for (let n = 2; !name || taken.has(name); n++) name = `${candidates[0]}${n}`;
    taken.add(name);
    return `?${name}`;
  };
}

function namesFor({ property, other, isIncoming, isNarrowed }, ...suffix) {
  const [link, end] = [localName(property.iri), other ? localName(other.iri) : ""];
  const noun = link.replace(/^has(?=[A-Z_])/, "");
  const choices = isIncoming ? [other ? [end] : [noun, "of"], [end, "by", noun]] : [[isNarrowed ? end : noun], [noun, end]];
  return choices.map((words) => camel(...words, ...suffix));
}

// One row for each instance, or more where a shown column has several values. No column takes a row away.
// `shown` and `counted` are lists of columns.
export function buildQuery(described, { shown = [], counted = [] }, prefixes) {
  return withPrologue(prefixes, (name) => {
    const fresh = variables();
    const subject = fresh(camel(localName(described.iri)));
    const placed = (term, pattern) => inItsGraph(term, pattern, isInNamedGraphs(term) && fresh("graph"));
    const typed = (variable, term) => placed(term, `${variable} a ${name(term.iri)}`);
    function pattern({ property, other, isIncoming, isNarrowed }, value, start = subject) {
      const [from, to] = isIncoming ? [value, start] : [start, value];
      const link = placed(property, `${from} ${name(property.iri)} ${to}`);
      return isNarrowed ? `${link} . ${typed(value, other)}` : link;
    }

    const lines = [`${typed(subject, described)} .`];
    const keys = [subject];
    for (const column of shown.filter(({ parent }) => !parent)) {
      const value = fresh(...namesFor(column));
      keys.push(value);
      const inner = shown.filter(({ parent }) => parent === column).map((child) => {
        keys.push(fresh(camel(value, namesFor(child)[0])));
        return `  OPTIONAL { ${pattern(child, keys.at(-1), value)} }`;
      });
      const link = pattern(column, value);
      lines.push(...(inner.length ? ["OPTIONAL {", `  ${link} .`, ...inner, "}"] : [`OPTIONAL { ${link} }`]));
    }
    const counts = counted.map((column) => {
      const [value, total] = [fresh(...namesFor(column)), fresh(...namesFor(column, "count"))];
      const count = `COUNT(DISTINCT ${value})`;
      if (counted.length === 1) {
        lines.push(`OPTIONAL { ${pattern(column, value)} }`);
        return { total, selected: `(${count} AS ${total})` };
      }
      // Several links in one join would multiply each other's rows, so each is counted by itself.
      const found = fresh("found");
      const select = `SELECT ${subject} (${count} AS ${found})`;
      lines.push("OPTIONAL {", `  ${select}`, `  WHERE { ${pattern(column, value)} }`, `  GROUP BY ${subject}`, "}");
      return { total, selected: `(COALESCE(${found}, 0) AS ${total})` };
    });

    // A triple can lie in several named graphs, and would then give a row for each.
    const distinct = counted.length !== 1 && lines.some((line) => /\bGRAPH \?/.test(line)) ? "DISTINCT " : "";
    return [
      `SELECT ${distinct}${[...keys, ...counts.map(({ selected }) => selected)].join(" ")} WHERE {`,
      ...lines.map((line) => `  ${line}`),
      "}",
      ...(counted.length === 1 ? [`GROUP BY ${keys.join(" ")}`] : []),
      ...(counted.length ? [`ORDER BY DESC(${counts[0].total})`] : []),
    ].join("\n");
  });
}
