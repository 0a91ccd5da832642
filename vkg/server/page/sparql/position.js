// Where the cursor stands in a query that is not finished, and what its triples say of their subjects.

const TOKEN = new RegExp(
  [
    /#.*/,
    /"""[^]*?(?:"""|$)|'''[^]*?(?:'''|$)|"(?:\\.|[^"\\\n])*"?|'(?:\\.|[^'\\\n])*'?/,
    /<[^\s<>"{}]*>/,
    /\^\^|@[A-Za-z-]+/,
    /[?$][\p{L}\d_]+/u,
    /[+-]?\d+(?:\.\d+)?/,
    /(?:[\p{L}\d_:%-]|\\.|\.(?=[\p{L}\d_:%-]))+/u,
    /\S/,
  ].map(({ source }) => source).join("|"),
  "gu",
);
const OPENS_CLAUSE = /^(FILTER|BIND|VALUES|GRAPH|SERVICE|OPTIONAL|MINUS|UNION)$/i;
const TERM = /^([?$].|<.*>$|["'\d]|[+-]\d|true$|false$|a$)|:/s;

// A scope is what a bracket holds. Its place is "subject", "predicate" or "object" where one is due, "end" after an
// object, "clause" after a keyword such as FILTER, "outside" around the patterns, and "expression" or "data".
function open(scope, bracket, triples) {
  const inPattern = ["subject", "predicate", "object"].includes(scope.place);
  if (bracket === "{") return { place: scope.keyword === "VALUES" ? "data" : "subject" };
  if (bracket === "[") {
    const subject = Symbol("blank node");
    take(scope, subject, triples);
    return { place: "predicate", subject };
  }
  if (scope.place === "predicate") return { place: "path" };
  return { place: inPattern || scope.place === "data" ? "data" : "expression" };
}

function close(scope, inner, bracket, triples) {
  if (bracket === "]") return;
  if (scope.place === "outside" || scope.place === "expression") scope.keyword = null;
  else if (inner.place === "path") take(scope, "(path)", triples);
  else if (scope.place === "object") scope.place = "end";
  else if (scope.place !== "data" && (bracket === "}" || scope.keyword !== "VALUES")) Object.assign(scope, { place: "subject", keyword: null });
}

function take(scope, term, triples) {
  if (scope.place === "subject") Object.assign(scope, { place: "predicate", subject: term, path: [] });
  else if (scope.place === "predicate") Object.assign(scope, { place: "object", path: [...(scope.path ?? []), term] });
  else if (scope.place === "object") {
    triples.push({ subject: scope.subject, path: scope.path, object: term });
    scope.place = "end";
  }
}

function advance(scope, token, triples) {
  if (/^VALUES$/i.test(token)) scope.keyword = "VALUES";
  if (["outside", "expression", "data", "path"].includes(scope.place)) return;
  if (/^SELECT$/i.test(token)) scope.place = "outside";
  else if (OPENS_CLAUSE.test(token)) scope.place = "clause";
  else if (token === ".") scope.place = "subject";
  else if (token === ";") Object.assign(scope, { place: "predicate", path: [] });
  else if (token === ",") scope.place = "object";
  else if (/^[/|^]$/.test(token)) Object.assign(scope, { place: "predicate", path: [...(scope.path ?? []), token] });
  else if (TERM.test(token)) take(scope, token, triples);
}

function scan(text) {
  const [scopes, triples] = [[{ place: "outside" }], []];
  for (const [token] of text.matchAll(TOKEN)) {
    if (token.startsWith("#")) continue;
    if ("{[(".includes(token)) scopes.push(open(scopes.at(-1), token, triples));
    else if (!"}])".includes(token)) advance(scopes.at(-1), token, triples);
    else if (scopes.length > 1) {
      const inner = scopes.pop();
      close(scopes.at(-1), inner, token, triples);
    }
  }
  return { scope: scopes.at(-1), triples };
}

// Whether the text ends within a comment or a string.
export function endsInText(text) {
  const last = [...`${text.replace(/<[^\s<>"{}]*$/, "")} `.matchAll(TOKEN)].at(-1)?.[0] ?? "";
  return /^["'#]/.test(last) && last.endsWith(" ");
}

// `before` and `after` are the text around the word that is being typed. Gives its `place`, the `subject` and the
// `path` (words and operators) of its triple so far, and the other `triples` of the query.
export function positionBetween(before, after) {
  const { scope, triples } = scan(before);
  // The rest of the unfinished triple is skipped, so that it does not swallow the words of the next.
  const rest = after.replace(/^[^\n;.}]*/, "");
  const { subject, path = [], place } = scope;
  const later = scan(`{ ${typeof subject === "string" ? subject : "?_"} ?_ ?_ ${/^\s*[;.}]/.test(rest) ? "" : "."} ${rest.replace(/\}/g, " . ")}`);
  return { place, subject, path, triples: [...triples, ...later.triples] };
}
