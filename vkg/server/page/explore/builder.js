// The view of one class: its surroundings, and the columns that clicks add to the query for its instances.

import { classAddress, queryAddress } from "../addresses.js";
import { output } from "../answers/output.js";
import { MOST_ROWS } from "../answers/reading.js";
import { element, estimate, hint, setChildren } from "../dom.js";
import { buildQuery, columnsBeyond, columnsOf, leadsOn } from "../sparql/building.js";
import { localName } from "../sparql/names.js";
import { aboutTerm, classesWithData, describeClass, nameOf, overview } from "../vocabulary.js";
import { surroundings } from "./surroundings.js";

const MOST_RELATIVES = 3;
const MOST_UNFILTERED = 12; // columns, beyond which the list has a filter

function relatives(title, iris) {
  if (!iris.length) return null;
  const chips = iris.map((iri, n) => element("a", { class: "chip", href: classAddress(iri), hidden: n >= MOST_RELATIVES && "" }, nameOf(iri)));
  function onclick({ target }) {
    for (const chip of chips) chip.hidden = false;
    chips[MOST_RELATIVES].focus();
    target.remove();
  }
  const more = iris.length > MOST_RELATIVES && element("button", { class: "link", onclick }, `${iris.length - MOST_RELATIVES} more`);
  return element("span", { class: "relatives" }, title, chips, more);
}

class Builder {
  #choices = []; // pairs of "show" or "count" and a column, in the order of the clicks
  #beyond = new Map(); // for each link that leads on, the list of the values at its other end
  #edit = element("a", { class: "button", id: "edit" }, "Edit as SPARQL");

  constructor(described, classes) {
    this.described = described;
    this.columns = columnsOf(described, classes);
    const { iri, count, comment, parents, children } = described;
    const title = element("h2", { title: iri }, nameOf(iri));
    const heading = element("div", { class: "heading" },
      element("div", { class: "line" }, title, element("span", { class: "aside", title: "An estimate" }, estimate(count)),
        relatives("is a kind of", parents), relatives("includes", children)),
      this.#edit,
      comment && element("p", { title: comment }, comment));
    const link = (column) => this.#toggle("show", column, nameOf(column.property.iri));
    this.card = element("div", { class: "card builder" }, surroundings(described, this.columns, link), this.#list());
    this.nodes = [heading, this.card];
  }

  // Makes the choices that an address names.
  async restore(parameters) {
    for (const [mode, key] of parameters) {
      const column = this.columns.find((each) => each.key === key);
      if (column && ["show", "count"].includes(mode) && !this.#has(mode, column)) await this.#choose(mode, column);
    }
  }

  #has(mode, column) {
    return this.#choices.some((choice) => choice[0] === mode && choice[1] === column);
  }

  // Makes a choice or takes it back. A link that is hidden takes its values with it.
  async #choose(mode, column) {
    const isDropped = ([how, other]) => how === mode && (other === column || other.parent === column);
    this.#choices = this.#has(mode, column) ? this.#choices.filter((choice) => !isDropped(choice)) : [...this.#choices, [mode, column]];
    const pressed = new Set(this.#choices.map(([how, { key }]) => `${how} ${key}`));
    for (const button of this.card.querySelectorAll("[data-key]")) {
      button.setAttribute("aria-pressed", pressed.has(`${button.dataset.mode} ${button.dataset.key}`));
    }
    const list = mode === "show" && this.#beyond.get(column);
    if (!list) return;
    list.hidden = !this.#has(mode, column);
    const described = await describeClass(column.other.iri);
    if (list.children.length) return;
    const values = columnsBeyond(column, described);
    this.columns.push(...values);
    setChildren(list, values.map((value) => this.#row(value)));
  }

  #toggle(mode, column, ...content) {
    const onclick = () => {
      // The query does not wait for the list of further values, and stands if that cannot be had.
      this.#choose(mode, column).catch(() => {});
      history.replaceState(null, "", classAddress(this.described.iri, this.#choices.map(([how, { key }]) => [how, key])));
      this.run();
    };
    const title = mode === "show" ? aboutTerm(column.property.iri) : "Count them for each row";
    return element("button", { "data-key": column.key, "data-mode": mode, "aria-pressed": "false", title, onclick }, content);
  }

  #row(column) {
    const { property, other, isIncoming, isLink } = column;
    const [link, end] = [nameOf(property.iri), other && nameOf(other.iri)];
    const kind = isLink ? (end ?? (property.targets.length > 1 ? "(all)" : "IRI")) : property.datatypes.map(localName).join(", ").replace("langString", "text");
    const [name, detail] = isIncoming ? [end ?? "Anything", `by ${link}`] : [link, kind];
    const show = this.#toggle("show", column, element("span", {}, name), " ", element("small", {}, detail));
    const count = isLink && (isIncoming || !property.single) && this.#toggle("count", column, "Count");
    if (count) count.setAttribute("aria-label", `Count ${name} ${detail}`);
    if (leadsOn(column)) this.#beyond.set(column, element("ul", { hidden: "" }));
    return element("li", {}, show, count, this.#beyond.get(column));
  }

  #list() {
    const parts = [
      ["Values", ({ isLink }) => !isLink],
      ["Links out", ({ isLink, isIncoming }) => isLink && !isIncoming],
      ["Links in", ({ isIncoming }) => isIncoming],
    ].flatMap(([title, test]) => {
      const rows = this.columns.filter(test).map((column) => this.#row(column));
      rows.sort((a, b) => a.textContent.localeCompare(b.textContent));
      return rows.length ? element("div", {}, element("h4", {}, title), element("ul", {}, rows)) : [];
    });
    const list = element("div", { class: "scroller" }, parts.length ? parts : hint("Its instances have no properties."));
    function oninput({ target }) {
      for (const row of list.querySelectorAll("div > ul > li")) row.hidden = !row.textContent.toLowerCase().includes(target.value.trim().toLowerCase());
    }
    const filter = this.columns.length > MOST_UNFILTERED && element("input", { type: "search", placeholder: "Find", "aria-label": "Find a column", oninput });
    return element("div", { class: "columns" }, element("div", { class: "line" }, element("h3", {}, "Add columns"), filter), list);
  }

  run() {
    const chosen = (wanted) => this.#choices.filter(([mode]) => mode === wanted).map(([, column]) => column);
    const query = buildQuery(this.described, { shown: chosen("show"), counted: chosen("count") }, overview.prefixes);
    this.#edit.href = queryAddress(`${query}\nLIMIT ${MOST_ROWS}`);
    output.run(query, { isBounded: true });
  }
}

// Gives null for a class that has no data.
export async function builderFor(parameters) {
  const [iri, classes] = [parameters.get("class"), await classesWithData()];
  if (!classes.has(iri)) return null;
  const builder = new Builder(await describeClass(iri), classes);
  await builder.restore(parameters);
  return builder;
}
