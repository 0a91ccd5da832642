// Shows the view that the address names, beside the list of classes and properties.

import { classAddress, propertyAddress, queryAddress } from "./addresses.js";
import { output } from "./answers/output.js";
import { byId, failure, hint, setChildren } from "./dom.js";
import { showTree } from "./explore/tree.js";
import { forgetLabels } from "./labels.js";
import { instancesQuery, pairsQuery } from "./sparql/lookups.js";
import { describeProperty, loadOverview, overview } from "./vocabulary.js";

const redirect = (query) => () => location.replace(queryAddress(query));

// Each is named by its parameter in the address. It loads what it needs, and gives a function that shows it.
const VIEWS = {
  async query(parameters) {
    const { showQuery } = await import("./editor/workspace.js");
    return () => (present("query"), showQuery(parameters.get("query")));
  },
  async class(parameters) {
    const builder = await (await import("./explore/builder.js")).builderFor(parameters);
    // The notes on this query say why a class has no data.
    if (!builder) return redirect(instancesQuery(parameters.get("class"), overview.prefixes));
    return () => (present("class", builder.nodes), builder.run());
  },
  async property(parameters) {
    const iri = parameters.get("property");
    return redirect(pairsQuery(await describeProperty(iri).catch(() => ({ iri })), overview.prefixes));
  },
  async individual(parameters, signal) {
    const nodes = await (await import("./explore/individual.js")).individualView(parameters.get("individual"), signal);
    return () => present("individual", nodes);
  },
  async start() {
    const nodes = await (await import("./explore/start.js")).startView();
    return () => present("start", nodes);
  },
};

const addressed = () => new URLSearchParams(location.hash.slice(1));
const main = document.querySelector("main");
let loading = null;

function present(name, nodes = []) {
  const hadFocus = main.contains(document.activeElement);
  if (name !== "query" || main.dataset.view !== name) output.clear();
  output.draft = null;
  main.dataset.view = name;
  setChildren(byId("view"), nodes);
  byId("query").hidden = name !== "query";
  byId("output").hidden = name !== "query" && name !== "class";
  byId("to-query").setAttribute("aria-current", name === "query");
  byId("to-explore").setAttribute("aria-current", name !== "query");
  main.scrollTo(0, 0);
  if (hadFocus && !main.contains(document.activeElement)) main.focus();
}

async function showAddressed() {
  loading?.abort();
  const { signal } = (loading = new AbortController());
  const parameters = addressed();
  setBrowsing(false);
  markChosen();
  main.setAttribute("aria-busy", true);
  const name = Object.keys(VIEWS).find((each) => parameters.has(each)) ?? "start";
  const show = await VIEWS[name](parameters, signal).catch((error) => () => report(error));
  if (signal.aborted) return;
  main.setAttribute("aria-busy", false);
  show();
}

const report = (error) => present("failure", byId("login").hidden ? [failure(error)] : []);

function setBrowsing(wanted) {
  document.body.classList.toggle("browsing", wanted);
  byId("browse").setAttribute("aria-expanded", wanted);
}

function markChosen() {
  const chosen = addressed().get("class");
  for (const link of byId("classes").querySelectorAll(".term")) link.setAttribute("aria-current", link.dataset.iri === chosen);
  byId("classes").querySelector("[aria-current=true]")?.scrollIntoView({ block: "nearest" });
}

function showTrees() {
  for (const [kind, addressOf] of [["classes", classAddress], ["properties", propertyAddress]]) {
    const terms = overview[kind].filter(({ source }) => source !== "empty" || byId("with-empty").checked);
    showTree(byId(kind), terms, byId("filter").value.trim(), addressOf);
    byId(`${kind}-count`).textContent = terms.length;
  }
  markChosen();
}

// The project's files may have been edited since the last time.
async function refresh() {
  if (!(await loadOverview())) return;
  forgetLabels();
  document.title = overview.name ? `${overview.name} · vkg` : "vkg";
  byId("project").textContent = [overview.name, `reasoning: ${overview.reasoning}`].filter(Boolean).join(" · ");
  byId("stale").hidden = !overview.stale;
  showTrees();
  if (main.dataset.view === "query") (await import("./editor/workspace.js")).showExamples();
  if (main.dataset.view === "start") showAddressed();
}

const start = () => refresh().then(showAddressed, report);

byId("skip").onclick = () => main.focus();
byId("browse").onclick = () => setBrowsing(!document.body.classList.contains("browsing"));
byId("trees").onclick = ({ target }) => void (target.matches(".term") && setBrowsing(false));
byId("filter").oninput = byId("with-empty").onchange = showTrees;
byId("login").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", byId("token").value.trim());
  byId("token").value = "";
  start();
};
window.onhashchange = showAddressed;
window.onfocus = () => refresh().catch(() => {});

byId("endpoint").textContent = new URL("sparql", location.href).href;
setChildren(byId("view"), hint("Loading…"));
start();
