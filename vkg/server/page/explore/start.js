// The start page: a diagram of the classes, and the project's saved queries.

import { classAddress, queryAddress } from "../addresses.js";
import { counted, element, hint } from "../dom.js";
import { columnsOf } from "../sparql/building.js";
import { aboutTerm, classesWithData, describeClass, nameOf, overview } from "../vocabulary.js";
import { classBox, diagram } from "./diagram.js";
import { edgeLabel, surroundings } from "./surroundings.js";

const MOST_IN_FULL = 8; // topmost classes, for the diagram to have them all
const MOST_LISTED = 12;

// A link leads to the query that shows it.
const linkFrom = (iri) => ({ key, property }) =>
  element("a", { href: classAddress(iri, [["show", key]]), title: aboutTerm(property.iri) }, nameOf(property.iri));

// Each class stands for its subclasses too.
async function wholeDiagram(roots, classes) {
  const rootOf = (each) => (each.parents.length ? rootOf(classes.get(each.parents[0])) : each);
  const kinds = (root) => [...classes.values()].filter((each) => each !== root && rootOf(each) === root).length;
  const detail = (root) => (kinds(root) ? counted(kinds(root), "kind") : "");
  const boxes = new Map(roots.map((root) => [root.iri, classBox(root, { detail: detail(root) })]));
  const edges = [];
  for (const described of await Promise.all(roots.map(({ iri }) => describeClass(iri)))) {
    const links = columnsOf(described, classes).filter(({ other, isIncoming }) => other && !isIncoming);
    for (const root of roots) {
      // A link to several classes in one box is not narrowed to one of them.
      const own = new Map();
      for (const { key, property } of links.filter(({ other }) => rootOf(other) === root)) {
        own.set(property, { key: own.has(property) ? property.iri : key, property });
      }
      if (!own.size) continue;
      const label = edgeLabel([...own.values()].map(linkFrom(described.iri)), () => (location.hash = classAddress(described.iri)));
      // A link within one class hangs below its box.
      if (root.iri === described.iri) boxes.set(root.iri, element("div", { class: "looped" }, boxes.get(root.iri), label));
      else edges.push({ from: described.iri, to: root.iri, label });
    }
  }
  return diagram(boxes, edges);
}

// A class whose IRIs have many patterns is an abstraction. The main ones are the topmost with a single pattern, and
// of those the ones with the most subclasses, and then the largest.
function mainClasses(classes) {
  const isConcrete = ({ patterns }) => patterns.length === 1;
  const all = [...classes.values()];
  const topmost = all.filter((each) => isConcrete(each) && !each.parents.some((iri) => isConcrete(classes.get(iri))));
  return (topmost.length ? topmost : all).sort((a, b) => b.children.length - a.children.length).slice(0, MOST_LISTED);
}

async function partialDiagram(classes) {
  const described = await describeClass(mainClasses(classes)[0].iri);
  return surroundings(described, columnsOf(described, classes), linkFrom(described.iri));
}

function exampleCard({ group, name, query }) {
  const remark = query.match(/^(#.*\n)+/)?.[0].replace(/^#\s*/gm, "") ?? group;
  return element("a", { class: "box", href: queryAddress(query.trimEnd()) }, element("b", {}, name), remark && element("small", {}, remark));
}

const shelf = (title, cards) => (cards.length ? [element("h3", {}, title), element("div", { class: "shelf" }, cards)] : []);

export async function startView() {
  const classes = await classesWithData();
  const roots = [...classes.values()].filter(({ parents }) => !parents.length);
  const isSmall = roots.length <= MOST_IN_FULL && classes.size <= MOST_IN_FULL * 6;
  const filled = overview.properties.filter(({ source }) => source !== "empty").length;
  const summary = `${counted(classes.size, "class", "classes")} and ${counted(filled, "property", "properties")} have data.`;
  const advice = isSmall ? "Click a class to see its instances, or a link to follow it." : "Start from this one, or find another in the list.";
  const drawing = classes.size ? await (isSmall ? wholeDiagram(roots, classes) : partialDiagram(classes)) : hint("No class has data. Pick a property from the list.");
  const main = isSmall ? [] : mainClasses(classes);
  return [
    element("div", { class: "heading" }, element("h2", {}, "What is in this graph"), element("p", {}, `${summary} ${classes.size ? advice : ""}`)),
    element("div", { class: `card overview ${isSmall ? "" : "tall"}` }, drawing),
    ...shelf("Places to start", main.map((each) => classBox(each))),
    ...shelf("Saved queries", overview.examples.map(exampleCard)),
  ];
}
