// Reads an answer as it streams in. Its terms are those of SPARQL's JSON results.

export const ACCEPT = "application/sparql-results+json, application/ld+json";
export const MOST_ROWS = 1000;

// The server writes each solution, and each triple of JSON-LD, on a line of its own after the first.
// So a long answer can be cut at a line, and the rest of it is never computed.
export async function readAnswer(response) {
  const isGraph = response.headers.get("Content-Type").startsWith("application/ld+json");
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let text = "";
  for (let breaks = 0, piece; !(piece = await reader.read()).done; ) {
    text += piece.value;
    breaks += piece.value.split("\n").length - 1;
    if (breaks > MOST_ROWS + 3) {
      reader.cancel();
      text = text.split("\n", MOST_ROWS + 2).join("\n").replace(/,$/, isGraph ? "]" : "]}}");
      break;
    }
  }
  const body = JSON.parse(text);
  if ("boolean" in body) return { truth: body.boolean };
  const names = isGraph ? ["subject", "predicate", "object"] : body.head.vars;
  const cells = (row) => names.map((name) => (Object.hasOwn(row, name) ? row[name] : null));
  const rows = isGraph ? body.map(triple) : body.results.bindings.map(cells);
  return { isGraph, names, rows: rows.slice(0, MOST_ROWS), isCut: rows.length > MOST_ROWS };
}

function triple({ "@id": subject, ...rest }) {
  const [[predicate, [value]]] = Object.entries(rest);
  const node = (id) => (id.startsWith("_:") ? { type: "bnode", value: id.slice(2) } : { type: "uri", value: id });
  const literal = { type: "literal", value: value["@value"], datatype: value["@type"], "xml:lang": value["@language"] };
  return [node(subject), node(predicate), "@id" in value ? node(value["@id"]) : literal];
}
