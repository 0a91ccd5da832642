// The terms of an answer: what kind each is, how they are ordered, and how each is shown.

import { classAddress, individualAddress } from "../addresses.js";
import { element, shortened } from "../dom.js";
import { labelOf } from "../labels.js";
import { isWritable } from "../sparql/names.js";
import { isClass } from "../vocabulary.js";

const NUMBER = /XMLSchema#(decimal|double|float|\w*[iI]nteger|(unsigned)?(int|long|short|byte))$/i;
const MOMENT = /XMLSchema#(date|dateTime|dateTimeStamp)$/;
const GEOMETRY = /geosparql#(wkt|geoJSON|gml)Literal$/;
const LONGEST = 300; // characters of a value that show until it is opened
const COLLATOR = new Intl.Collator(undefined, { numeric: true });

export const isNumber = (term) => NUMBER.test(term.datatype);
export const isMoment = (term) => MOMENT.test(term.datatype);
export const isGeometry = (term) => GEOMETRY.test(term.datatype);
export const isResource = (term) => term.type === "uri" || term.type === "bnode";
export const irisIn = (terms) => terms.filter((term) => term?.type === "uri").map(({ value }) => value);

// An IRI that is a script gets no link at all, although a link would only lead to this page.
export const canOpen = ({ type, value }) => type === "uri" && isWritable(value) && !/^(javascript|vbscript|data):/i.test(value);

export const addressOf = ({ value }) => (isClass(value) ? classAddress(value) : individualAddress(value));

export const numberOf = ({ value }) => Number(value.replace("INF", "Infinity"));

// A moment with no time zone is taken to be in UTC, so that it shows as it was written.
export function dateOf({ value }) {
  const [, day, time = "T00:00:00", zone = "Z"] = value.match(/^(.+?)(T[\d:.]+)?(Z|[+-]\d\d:\d\d)?$/) ?? [];
  return new Date(day + time + zone);
}

export function textOf(term, nameIri = labelOf) {
  if (!term) return "";
  return term.type === "uri" ? nameIri(term.value) : term.type === "bnode" ? `_:${term.value}` : term.value;
}

// Numbers come first, then moments, then the rest by their text.
export function compare(one, other, nameIri) {
  const rank = (term) => (isNumber(term) ? 0 : isMoment(term) ? 1 : 2);
  const size = (term) => (isNumber(term) ? numberOf(term) : isMoment(term) ? dateOf(term).getTime() : 0);
  const byText = () => COLLATOR.compare(textOf(one, nameIri), textOf(other, nameIri));
  return rank(one) - rank(other) || size(one) - size(other) || byText();
}

export function termView(term, nameIri = labelOf) {
  if (!term) return null;
  const text = textOf(term, nameIri);
  if (canOpen(term)) return element("a", { href: addressOf(term), title: term.value }, text);
  const language = term["xml:lang"] && element("small", {}, `@${term["xml:lang"]}`);
  const short = shortened(text, isGeometry(term) ? 60 : LONGEST);
  const view = element("span", { title: term.datatype }, short, language);
  const onclick = () => view.replaceChildren(text, language ?? "");
  if (short !== text) view.append(element("button", { class: "link", onclick }, "more"));
  return view;
}

// Gives the links of `termView` the labels that have come since. They stay in place, and so keep the focus.
export function relabel(node, nameIri = labelOf) {
  for (const link of node.querySelectorAll("a[title]")) link.textContent = nameIri(link.title);
}
