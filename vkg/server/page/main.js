// The page's state: the query in the address, the open tab, and the request that is running.

import { ACCEPT, answerView, readAnswer } from "./answers.js";
import { byId, element, hint } from "./dom.js";
import { Editor, highlightedSql } from "./editing.js";
import { GENERAL_EXAMPLES, instancesQuery, pairsQuery, prefixesOf } from "./names.js";
import { showTree } from "./tree.js";

const SOLUTION_DOWNLOADS = [
  ["CSV", "csv", "text/csv;formulas=escaped"],
  ["TSV", "tsv", "text/tab-separated-values"],
  ["JSON", "json", "application/sparql-results+json"],
  ["XML", "xml", "application/sparql-results+xml"],
];
const GRAPH_DOWNLOADS = [
  ["Turtle", "ttl", "text/turtle"],
  ["N-Triples", "nt", "application/n-triples"],
  ["JSON-LD", "jsonld", "application/ld+json"],
  ["RDF/XML", "rdf", "application/rdf+xml"],
];

let overview = { prefixes: {}, classes: [], properties: [], examples: [] };
let tab = "results";
let views = {}; // by tab, each with the query that it is of
let running = null;

const editor = new Editor(byId("editor"), {
  run: () => go(editor.text),
  changed: () => {
    sessionStorage.setItem("draft", editor.text);
    queueMicrotask(() => byId("editor").querySelector("[class*=cm-lint]") && editor.mark(""));
  },
  overview: () => overview,
});

async function request(path, { query, accept = "*/*", signal } = {}) {
  const headers = { Accept: accept };
  const token = sessionStorage.getItem("token");
  if (token) headers.Authorization = `Bearer ${token}`;
  const post = query === undefined ? {} : { method: "POST", body: new URLSearchParams({ query }) };
  const response = await fetch(path, { ...post, headers, signal });
  byId("login").hidden = response.status !== 401;
  if (!response.ok) throw new Error((await response.text()).trim() || `Status ${response.status}`);
  return response;
}

// The answer stands without its notes, if those cannot be had.
async function notesOn(query, signal) {
  const notes = await request("api/notes", { query, signal }).then((reply) => reply.json(), () => []);
  return notes.map(({ line, column, cause, fix }) =>
    element("p", { class: "notice", role: "note" }, element("b", {}, `Line ${line}, column ${column}:`), `${cause} ${fix}`),
  );
}

const TABS = {
  async results(query, signal) {
    const start = performance.now();
    const answer = await readAnswer(await request("sparql", { query, accept: ACCEPT, signal }));
    const count = answer.rows?.length;
    const noun = `${answer.isGraph ? "triple" : "row"}${count === 1 ? "" : "s"}`;
    const size = answer.rows ? `${answer.isCut ? "First " : ""}${count.toLocaleString("en")} ${noun}, ` : "";
    const status = `${size}${Math.round(performance.now() - start)}\u00a0ms`;
    const table = answerView(answer, prefixesOf(query, overview.prefixes));
    const notes = await notesOn(query, signal);
    return {
      status,
      content: notes.length ? element("div", {}, ...notes, table) : table,
      downloads: answer.isGraph ? GRAPH_DOWNLOADS : SOLUTION_DOWNLOADS,
    };
  },
  async sql(query, signal) {
    const text = await (await request("api/sql", { query, signal })).text();
    return { text, content: highlightedSql(text) };
  },
  async explain(query, signal) {
    const text = await (await request("api/explain", { query, signal })).text();
    const pieces = text.split(/^== (.*) ==$/m).map((piece, n) => (n % 2 ? element("b", {}, piece) : piece));
    return { text, content: element("pre", {}, ...pieces) };
  },
};

function failure(error) {
  const lost = "The server cannot be reached, or broke off its answer.\nIts log says why.";
  const [first, ...rest] = (error instanceof TypeError ? lost : error.message).split("\n");
  const heading = element("b", {}, first.replace(/^query:(\d+):(\d+):/, "Line $1, column $2:"));
  return { content: element("pre", { class: "error", role: "alert" }, heading, ["", ...rest].join("\n")) };
}

function display(view) {
  byId("panel").replaceChildren(view.content);
  byId("panel").scrollTo(0, 0);
  byId("status").textContent = view.status ?? "";
  byId("copy").hidden = !view.text || !navigator.clipboard;
  byId("download").hidden = !view.downloads;
  const formats = (view.downloads ?? []).map(([name], n) => new Option(name, n));
  byId("download").replaceChildren(new Option("Download", ""), ...formats);
}

function setRunning(controller) {
  running?.abort();
  running = controller;
  byId("run").textContent = running ? "Stop" : "Run";
  byId("panel").setAttribute("aria-busy", Boolean(running));
}

async function show(name) {
  tab = name;
  for (const button of document.querySelectorAll("[role=tab]")) {
    button.setAttribute("aria-selected", button.dataset.tab === name);
  }
  const query = editor.text;
  setRunning(null);
  if (views[name]?.query === query) return display(views[name]);
  setRunning(new AbortController());
  const { signal } = running;
  byId("status").textContent = "Running…";
  let view;
  try {
    view = views[name] = { query, ...(await TABS[name](query, signal)) };
  } catch (error) {
    view = failure(error);
    if (!signal.aborted && query === editor.text) editor.mark(error.message);
  }
  if (signal.aborted) return;
  setRunning(null);
  display(view);
}

function go(query, name = tab) {
  const hash = `#${new URLSearchParams({ query })}`;
  if (hash !== location.hash) history.pushState(null, "", hash);
  if (query !== editor.text) editor.text = query;
  setBrowsing(false);
  views = {};
  show(name);
}

const addressedQuery = () => new URLSearchParams(location.hash.slice(1)).get("query");

function setBrowsing(wanted) {
  document.body.classList.toggle("browsing", wanted);
  byId("browse").setAttribute("aria-expanded", wanted);
}

function showTrees() {
  for (const [kind, write] of [["classes", instancesQuery], ["properties", pairsQuery]]) {
    const choose = (iri) => go(write(iri, overview.prefixes), "results");
    showTree(byId(kind), overview[kind], overview.prefixes, byId("filter").value.trim(), choose);
    byId(`${kind}-count`).textContent = overview[kind].length;
  }
}

async function loadOverview() {
  const loaded = await (await request("api/overview")).json();
  loaded.examples.push(...GENERAL_EXAMPLES);
  if (JSON.stringify(loaded) === JSON.stringify(overview)) return;
  overview = loaded;
  document.title = overview.name ? `${overview.name} · vkg` : "vkg";
  byId("project").textContent = [overview.name, `reasoning: ${overview.reasoning}`].filter(Boolean).join(" · ");
  byId("stale").hidden = !overview.stale;
  byId("tab-sql").hidden = byId("tab-explain").hidden = !overview.sql;
  if (!overview.sql && tab !== "results") show("results");
  const examples = overview.examples.map(({ group, name, query }) => new Option(group ? `${group}: ${name}` : name, query));
  byId("examples").replaceChildren(new Option("Examples", ""), ...examples);
  if (!editor.text) editor.text = overview.examples[0].query.trimEnd();
  showTrees();
}

async function download([, extension, accept], query) {
  const status = byId("status").textContent;
  byId("status").textContent = "Downloading…";
  const href = URL.createObjectURL(await (await request("sparql", { query, accept })).blob());
  element("a", { href, download: `answer.${extension}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  byId("status").textContent = status;
}

function asMenu(select, choose) {
  select.onchange = () => {
    const { value } = select;
    select.value = "";
    if (value) choose(value);
  };
}

const report = (error) => byId("login").hidden && display(failure(error));

asMenu(byId("examples"), (query) => go(query.trimEnd(), "results"));
asMenu(byId("download"), (n) => download(views.results.downloads[n], views.results.query).catch(report));
for (const button of document.querySelectorAll("[role=tab]")) button.onclick = () => show(button.dataset.tab);
byId("run").onclick = () => {
  if (!running) return go(editor.text, "results");
  setRunning(null);
  display({ content: hint("Stopped.") });
};
byId("copy").onclick = async () => {
  await navigator.clipboard.writeText(views[tab].text);
  byId("status").textContent = "Copied";
};
byId("browse").onclick = () => setBrowsing(!document.body.classList.contains("browsing"));
byId("filter").oninput = showTrees;
byId("login").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", byId("token").value.trim());
  byId("token").value = "";
  loadOverview().catch(report);
};
window.onhashchange = () => addressedQuery() && go(addressedQuery(), "results");
window.onfocus = () => loadOverview().catch(() => {}); // the files may have been edited meanwhile

byId("endpoint").textContent = new URL("sparql", location.href).href;
if (/Mac|iP/.test(navigator.platform)) document.querySelector("kbd").textContent = "⌘ Enter";
editor.text = addressedQuery() ?? sessionStorage.getItem("draft") ?? "";
loadOverview().then(() => addressedQuery() && show("results"), report);
