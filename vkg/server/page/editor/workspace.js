// The query view: tabs of drafts, the editor, and the button that runs it.

import { queryAddress } from "../addresses.js";
import { output } from "../answers/output.js";
import { asMenu, byId, element, setChildren, withArrowKeys } from "../dom.js";
import { GENERAL_EXAMPLES } from "../sparql/lookups.js";
import { overview } from "../vocabulary.js";
import { addDraft, drafts, removeDraft, save } from "./drafts.js";
import { Editor } from "./editor.js";

const NOT_RUN = "Run the query to see its answer.";
const examples = () => [...overview.examples, ...GENERAL_EXAMPLES];

let current = null;
let closed = null; // the last draft that was closed, which can be brought back

const editor = new Editor(byId("editor"), {
  run: () => run(),
  checked: showProblems,
  changed() {
    Object.assign(current, { text: editor.text, isPassing: false });
    byId("unsaved").hidden = save(current);
  },
});

function showProblems([first, ...others]) {
  const more = others.length ? ` (and ${others.length} more)` : "";
  const attributes = { class: `quiet problem ${first?.severity}`, title: first?.message, onclick: () => editor.moveTo(first.from) };
  setChildren(byId("problems"), first && element("button", attributes, `Line ${first.line}: ${first.message}${more}`));
}

function showTabs() {
  const tabs = drafts.map((draft) => {
    const onkeydown = ({ key }) => ({ Delete: close, F2: rename })[key]?.(draft);
    const onclick = () => draft !== current && (switchTo(draft), focusTab());
    const state = { role: "tab", "aria-selected": String(draft === current), title: "Double-click or F2 renames" };
    return element("span", { class: "draft", role: "presentation" },
      element("button", { ...state, onclick, onkeydown, ondblclick: () => rename(draft) }, draft.name),
      element("button", { class: "quiet close", tabindex: -1, "aria-label": `Close ${draft.name}`, onclick: () => close(draft) }, "×"));
  });
  setChildren(byId("drafts"), tabs);
  tabs[drafts.indexOf(current)].scrollIntoView({ block: "nearest" });
  byId("reopen").hidden = !closed;
}

const focusTab = () => byId("drafts").querySelector("[aria-selected=true]").focus();

function select(draft) {
  if (draft !== current || draft.text !== editor.text) editor.text = draft.text;
  current = draft;
  sessionStorage.setItem("tab", draft.id);
  showTabs();
}

function switchTo(draft) {
  select(draft);
  history.replaceState(null, "", queryAddress(""));
  output.clear(NOT_RUN);
}

function rename(draft) {
  draft.name = prompt("The name of this tab", draft.name)?.trim() || draft.name;
  draft.isPassing = false;
  save(draft);
  showTabs();
  focusTab();
}

function close(draft) {
  const at = drafts.indexOf(draft);
  removeDraft(draft);
  if (draft.text.trim()) closed = draft;
  if (draft === current) switchTo(drafts[at] ?? drafts.at(-1) ?? addDraft(""));
  else showTabs();
  focusTab();
}

function run(options) {
  const address = queryAddress(current.text);
  history[address === location.hash ? "replaceState" : "pushState"]({ draft: current.id }, "", address);
  current.ran = current.text;
  save(current);
  output.run(current.text, options);
}

// The tab for a query from a link or the history. It never takes the place of a text that would be lost.
function draftFor(text) {
  const visited = drafts.find(({ id }) => id === history.state?.draft);
  if (visited && !visited.isPassing && visited.text === visited.ran) return Object.assign(visited, { text });
  const name = examples().find(({ query }) => query.trimEnd() === text)?.name;
  const same = drafts.find((draft) => draft.text === text);
  if (same) return same;
  // Following links would otherwise leave a tab for each.
  for (const passing of drafts.filter(({ isPassing }) => isPassing)) removeDraft(passing);
  return Object.assign(addDraft(text, name), { isPassing: true });
}

export function showExamples() {
  const options = examples().map(({ group, name, query }) => new Option(group ? `${group}: ${name}` : name, query));
  byId("examples").replaceChildren(new Option("Examples", ""), ...options);
}

export function showQuery(text) {
  showExamples();
  output.draft = () => current.text;
  const last = drafts.find(({ id }) => id === sessionStorage.getItem("tab"));
  // After a reload the address has the text that was run, and the tab has what was typed since.
  const isEdited = !current && last && last.id === history.state?.draft && last.ran === text && last.text !== text;
  if (!text || isEdited) {
    const [example] = examples();
    return switchTo(last ?? drafts[0] ?? addDraft(example.query.trimEnd(), example.name));
  }
  select(draftFor(text));
  history.replaceState(null, "", queryAddress(text));
  run({ tab: "table" });
}

withArrowKeys(byId("drafts"));
asMenu(byId("examples"), (query) => {
  const address = queryAddress(query.trimEnd());
  if (address === location.hash) showQuery(query.trimEnd());
  else location.hash = address;
});
byId("run").onclick = () => run(output.showsText ? { tab: "table" } : {});
byId("new-draft").onclick = () => (switchTo(addDraft("")), editor.moveTo(0));
byId("reopen").onclick = () => {
  const { text, name } = closed;
  closed = null;
  switchTo(addDraft(text, name));
};
if (/Mac|iP/.test(navigator.platform)) byId("query").querySelector("kbd").textContent = "⌘ Enter";
