// An answer as a table that sorts, filters and pages.

import { element, hint, setChildren } from "../dom.js";
import { labelOf, loadLabels } from "../labels.js";
import { prefixedName } from "../sparql/names.js";
import { compare, irisIn, isNumber, relabel, termView, textOf } from "./terms.js";

const PAGE = 50;

export class Table {
  #answer;
  #prefixes;
  #isNumeric;
  #order = null; // the column, and 1 or -1
  #page = 0;
  #filter = element("input", { type: "search", placeholder: "Filter rows", "aria-label": "Filter rows" });
  #labels = element("input", { type: "checkbox", checked: "" });
  #range = element("span", { class: "range", role: "status" });
  #previous = element("button", { class: "quiet", "aria-label": "Previous page", onclick: () => this.#turn(-1) }, "‹");
  #next = element("button", { class: "quiet", "aria-label": "Next page", onclick: () => this.#turn(1) }, "›");
  #body = element("tbody");
  #none = hint("No row has that text.");
  #headings;
  #scroller;

  constructor(answer, prefixes) {
    this.#answer = answer;
    this.#prefixes = prefixes;
    this.#isNumeric = answer.names.map((_, n) => answer.rows.some((row) => row[n]) && answer.rows.every((row) => !row[n] || isNumber(row[n])));
    this.#headings = answer.names.map((name, n) =>
      element("th", { scope: "col", class: this.#isNumeric[n] && "number" }, element("button", { onclick: () => this.#sortBy(n) }, name)));
    this.#filter.oninput = this.#labels.onchange = () => this.#rearrange();
    const head = element("thead", {}, element("tr", {}, element("th", { "aria-label": "Row" }), this.#headings, element("td", { class: "rest" })));
    this.#scroller = element("div", { class: "scroller" }, element("table", {}, head, this.#body), this.#none);
    const labels = answer.rows.some((row) => irisIn(row).length) && element("label", {}, this.#labels, "Labels");
    const cut = answer.isCut && element("span", { class: "aside" }, "Only these first rows are sorted and filtered.");
    const tools = element("div", { class: "tools" }, this.#filter, labels, cut, this.#range, this.#previous, this.#next);
    this.node = element("div", { class: "table fill" }, this.#scroller, tools);
    this.#turn(0);
  }

  #nameIri = (iri) => (this.#labels.checked ? labelOf(iri) : (prefixedName(iri, this.#prefixes) ?? iri));

  // Each click goes on: ascending, descending, and the answer's own order.
  #sortBy(column) {
    const sign = this.#order?.column === column ? this.#order.sign : 0;
    this.#order = sign < 0 ? null : { column, sign: sign ? -1 : 1 };
    for (const heading of this.#headings) heading.removeAttribute("aria-sort");
    if (this.#order) this.#headings[column].setAttribute("aria-sort", sign ? "descending" : "ascending");
    this.#rearrange();
  }

  #rearrange() {
    this.#page = 0;
    this.#turn(0);
  }

  async #turn(step) {
    this.#page += step;
    const visible = this.#draw();
    this.#scroller.scrollTop = 0;
    if (!this.#labels.checked) return;
    // Sorting and filtering go by what is shown, so they need the labels of all rows.
    const isArranged = this.#order || this.#filter.value;
    const iris = irisIn((isArranged ? this.#answer.rows : visible).flat());
    const before = iris.map(labelOf);
    await loadLabels(iris);
    if (isArranged && iris.some((iri, n) => labelOf(iri) !== before[n])) this.#draw();
    else relabel(this.#body, this.#nameIri);
  }

  #arranged() {
    const wanted = this.#filter.value.trim().toLowerCase();
    const matches = (term) => textOf(term, this.#nameIri).toLowerCase().includes(wanted);
    const rows = this.#answer.rows.filter((row) => !wanted || row.some(matches));
    if (!this.#order) return rows;
    const { column, sign } = this.#order;
    // Empty cells come last in either direction.
    return rows.sort(({ [column]: a }, { [column]: b }) => (a && b ? sign * compare(a, b, this.#nameIri) : !a - !b));
  }

  #draw() {
    const rows = this.#arranged();
    const start = this.#page * PAGE;
    const visible = rows.slice(start, start + PAGE);
    const cell = (term, n) => element("td", { class: this.#isNumeric[n] && "number" }, termView(term, this.#nameIri));
    const line = (row, n) => element("tr", {}, element("th", { scope: "row" }, String(start + n + 1)), row.map(cell), element("td", { class: "rest" }));
    setChildren(this.#body, visible.map(line));
    this.#none.hidden = rows.length > 0;
    this.#range.textContent = rows.length ? `${start + 1}–${start + visible.length} of ${rows.length.toLocaleString("en")}` : "";
    this.#previous.disabled = start === 0;
    this.#next.disabled = start + PAGE >= rows.length;
    return visible;
  }
}
