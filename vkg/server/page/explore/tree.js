// A hierarchy of classes or properties. A branch is built when it is opened.

import { element } from "../dom.js";
import { prefixedName } from "../sparql/names.js";
import { nameOf, overview } from "../vocabulary.js";

const OPEN_UP_TO = 60; // terms, for the whole tree to start open
const MOST_FOUND = 300;
const SOURCES = { mapped: "Mapped", inferred: "Filled by reasoning", empty: "No data" };

export function showTree(list, unsorted, filter, addressOf) {
  const terms = unsorted.toSorted((a, b) => nameOf(a.iri).localeCompare(nameOf(b.iri)));
  const children = new Map(terms.map(({ iri }) => [iri, []]));
  const parentsOf = (term) => [...new Set(term.parents)].filter((iri) => iri !== term.iri && children.has(iri));
  for (const term of terms) for (const parent of parentsOf(term)) children.get(parent).push(term);

  function item(term, above) {
    const below = filter ? [] : children.get(term.iri).filter(({ iri }) => !above.includes(iri));
    const name = nameOf(term.iri);
    const title = [term.iri, SOURCES[term.source], term.comment].filter(Boolean).join("\n");
    const link = element("a", { class: `term ${term.source}`, title, href: addressOf(term.iri), "data-iri": term.iri }, name);
    const twist = element(below.length ? "button" : "span", { class: "twist" });
    const node = element("li", {}, element("div", {}, twist, link));
    function open(wanted) {
      twist.setAttribute("aria-expanded", wanted);
      if (wanted) node.append(element("ul", {}, ...below.map((child) => item(child, [...above, term.iri]))));
      else node.querySelector("ul")?.remove();
    }
    if (below.length) {
      twist.setAttribute("aria-label", `Below ${name}`);
      twist.onclick = () => open(!node.querySelector("ul"));
      // In a large tree, only the abstract terms start open, since they hide those that are mapped.
      open(above.length < 4 && (terms.length <= OPEN_UP_TO || term.source === "inferred"));
    }
    return node;
  }

  const matches = ({ iri }) => `${nameOf(iri)} ${prefixedName(iri, overview.prefixes) ?? ""}`.toLowerCase().includes(filter.toLowerCase());
  const top = filter ? terms.filter(matches).slice(0, MOST_FOUND) : roots(terms, children, parentsOf);
  list.replaceChildren(...top.map((term) => item(term, [])));
}

// Those with no parent, and one of each cycle that cannot be reached from them.
function roots(terms, children, parentsOf) {
  const reached = new Set();
  return [...terms.filter((term) => !parentsOf(term).length), ...terms].filter((term) => {
    if (reached.has(term)) return false;
    for (const pending = [term]; pending.length; ) {
      const next = pending.pop();
      if (!reached.has(next)) pending.push(...children.get(next.iri));
      reached.add(next);
    }
    return true;
  });
}
