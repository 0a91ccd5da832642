// Requests to the server that the page came from.

import { ACCEPT, readAnswer } from "./answers/reading.js";
import { byId } from "./dom.js";

const LOST = "The server cannot be reached, or broke off its answer.\nIts log says why.";

function lost(error) {
  throw error instanceof TypeError ? new Error(LOST) : error;
}

export async function request(path, { query, accept = "*/*", signal } = {}) {
  const headers = { Accept: accept };
  const token = sessionStorage.getItem("token");
  if (token) headers.Authorization = `Bearer ${token}`;
  const post = query === undefined ? {} : { method: "POST", body: new URLSearchParams({ query }) };
  const response = await fetch(path, { ...post, headers, signal }).catch(lost);
  byId("login").hidden = response.status !== 401;
  if (response.ok) return response;
  const message = (await response.text()).trim() || `Status ${response.status}`;
  throw Object.assign(new Error(message), { status: response.status });
}

export const getJson = async (path, parameters) =>
  (await request(parameters ? `${path}?${new URLSearchParams(parameters)}` : path)).json();

export const getText = async (path, query, signal) => (await request(path, { query, signal })).text().catch(lost);

export const notesOn = async (query, signal) => (await request("api/notes", { query, signal })).json();

export const answerTo = async (query, signal) =>
  readAnswer(await request("sparql", { query, accept: ACCEPT, signal })).catch(lost);

// The rows of a look-up that may well match nothing. A strict endpoint refuses such a query, for its note.
export async function lookUp(query, signal) {
  try {
    return (await answerTo(query, signal)).rows;
  } catch (error) {
    if (error.status === 400 && (await notesOn(query, signal)).length) return [];
    throw error;
  }
}
