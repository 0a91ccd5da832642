// The card that runs a query, and shows its answer, its SQL or its explanation.

import { asMenu, byId, counted, element, failure, hint, setChildren, withArrowKeys } from "../dom.js";
import { answerTo, getText, notesOn } from "../server.js";
import { prefixesOf } from "../sparql/names.js";
import { overview } from "../vocabulary.js";
import { download, formatsFor } from "./downloads.js";
import { MOST_ROWS } from "./reading.js";
import { suitsChart, suitsGraph, suitsMap } from "./suiting.js";
import { Table } from "./table.js";

function tableView(answer, query) {
  if ("truth" in answer) return element("p", { class: "boolean" }, String(answer.truth));
  return answer.rows.length ? new Table(answer, prefixesOf(query, overview.prefixes)).node : hint("No rows.");
}

// A drawing and its library are loaded when its tab is first opened.
const DRAWINGS = {
  table: { suits: () => true, draw: tableView },
  graph: { suits: suitsGraph, draw: async (answer) => (await import("./graph.js")).graphView(answer) },
  chart: { suits: suitsChart, draw: async (answer) => (await import("./chart.js")).chartView(answer) },
  map: { suits: suitsMap, draw: async (answer) => (await import("./map.js")).mapView(answer) },
};
const TEXTS = { sql: "sqlView", explain: "explanationView" };

const noteView = ({ line, column, cause, fix }) =>
  element("p", { class: "notice", role: "note" }, element("b", {}, `Line ${line}, column ${column}:`), `${cause} ${fix}`);

class Output {
  #tab = "table";
  #job = null; // the query, and what has been fetched and drawn for it
  #running = null;
  draft = null; // while the editor is open, a function that gives its text
  #tabs = [...byId("views").children];

  constructor() {
    withArrowKeys(byId("views"));
    for (const button of this.#tabs) button.onclick = () => this.#open(button.dataset.tab);
    byId("enlarge").onclick = () => byId("enlarge").setAttribute("aria-pressed", byId("enlarge").ariaPressed !== "true");
    byId("stop").onclick = () => this.#display({ content: hint("Stopped.") });
    byId("copy").onclick = async () => {
      await navigator.clipboard.writeText(this.#job.views[this.#tab].text);
      byId("status").textContent = "Copied";
    };
    asMenu(byId("download"), (n) => this.#download(formatsFor(this.#job.answer)[n]));
  }

  // With `isBounded`, the database is asked for no more rows than are shown. A download still gives them all.
  run(whole, { isBounded = false, tab = this.#tab } = {}) {
    this.#job = { whole, query: isBounded ? `${whole}\nLIMIT ${MOST_ROWS + 1}` : whole, views: {} };
    return this.#show(tab);
  }

  get showsText() {
    return this.#tab in TEXTS;
  }

  // The SQL and the explanation are those of the text in the editor, which need not be run for them.
  #open(tab) {
    const text = this.draft?.();
    if (text && text !== this.#job?.whole && (tab in TEXTS || !this.#job)) this.run(text, { tab });
    else this.#show(tab);
  }

  clear(message = "") {
    this.#job = null;
    this.#tab = "table";
    byId("enlarge").setAttribute("aria-pressed", false);
    this.#display({ content: hint(message) });
  }

  #setRunning(controller) {
    this.#running?.abort();
    this.#running = controller;
    byId("stop").hidden = !controller;
    byId("panel").setAttribute("aria-busy", Boolean(controller));
  }

  async #show(tab) {
    const job = this.#job;
    if (!job) return;
    this.#tab = tab in TEXTS && !overview.sql ? "table" : tab;
    this.#setRunning(new AbortController());
    const { signal } = this.#running;
    this.#markTab();
    byId("status").textContent = "Running…";
    const view = await this.#view(job, signal).catch((error) => ({ content: failure(error) }));
    if (!signal.aborted) this.#display(view);
  }

  async #view(job, signal) {
    if (this.#tab in TEXTS) {
      const tab = this.#tab;
      const text = job.views[tab]?.text ?? (await getText(`api/${tab}`, job.query, signal));
      return (job.views[tab] ??= { text, content: (await import("./texts.js"))[TEXTS[tab]](text) });
    }
    if (!job.answer) await fetchAnswer(job, signal);
    signal.throwIfAborted();
    if (!this.#suits(this.#tab)) this.#tab = "table";
    const { status, notes, answer, query } = job;
    const tab = this.#tab;
    return (job.views[tab] ??= { status, notes, answer, content: await DRAWINGS[tab].draw(answer, query) });
  }

  #suits(tab) {
    if (tab in TEXTS) return overview.sql;
    return tab === "table" || (Boolean(this.#job?.answer?.rows) && DRAWINGS[tab].suits(this.#job.answer));
  }

  #markTab() {
    for (const button of this.#tabs) button.setAttribute("aria-selected", button.dataset.tab === this.#tab);
  }

  #display({ content, status = "", notes = [], text, answer }) {
    this.#setRunning(null);
    this.#markTab();
    for (const button of this.#tabs) button.hidden = button.dataset.tab !== this.#tab && !this.#suits(button.dataset.tab);
    setChildren(byId("panel"), notes.map(noteView), content);
    byId("panel").scrollTo(0, 0);
    byId("status").textContent = status;
    byId("copy").hidden = !text || !navigator.clipboard;
    byId("download").hidden = !answer;
    const formats = answer ? formatsFor(answer).map(([name], n) => new Option(name, n)) : [];
    byId("download").replaceChildren(new Option("Download", ""), ...formats);
  }

  async #download(format) {
    const job = this.#job;
    byId("status").textContent = "Downloading…";
    try {
      await download(format, job.whole);
      if (job === this.#job) byId("status").textContent = job.status;
    } catch (error) {
      this.#display({ content: failure(error) });
    }
  }
}

async function fetchAnswer(job, signal) {
  const start = performance.now();
  const answer = await answerTo(job.query, signal);
  const size = answer.rows ? `${answer.isCut ? "First " : ""}${counted(answer.rows.length, answer.isGraph ? "triple" : "row")}, ` : "";
  const status = `${size}${Math.round(performance.now() - start)}\u00a0ms`;
  // The answer stands without its notes, if those cannot be had.
  const notes = await notesOn(job.query, signal).catch(() => []);
  signal.throwIfAborted();
  Object.assign(job, { answer, status, notes });
}

export const output = new Output();
