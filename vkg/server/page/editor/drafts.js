// The texts of the editor's tabs, kept in the browser. Each has a key of its own, so that two windows keep each
// other's drafts.

const PREFIX = `vkg ${location.pathname} draft `;

function stored() {
  const keys = Object.keys(localStorage).filter((key) => key.startsWith(PREFIX));
  return keys.sort().flatMap((key) => {
    try {
      const draft = JSON.parse(localStorage.getItem(key));
      return typeof draft.text === "string" ? [{ ...draft, id: key.slice(PREFIX.length) }] : [];
    } catch {
      return [];
    }
  });
}

// Each has an `id`, a `name`, its `text`, and the text that it last `ran`. One that `isPassing` came from a link,
// and has been neither edited nor renamed.
export const drafts = stored();

// Says whether it is kept: the browser's storage may be full.
export function save(draft) {
  try {
    localStorage.setItem(PREFIX + draft.id, JSON.stringify(draft));
    return true;
  } catch {
    return false;
  }
}

export function addDraft(text, name) {
  for (let n = 1; !name; n++) if (!drafts.some((draft) => draft.name === `Query ${n}`)) name = `Query ${n}`;
  const draft = { id: `${Date.now()} ${Math.random()}`, name, text };
  drafts.push(draft);
  save(draft);
  return draft;
}

export function removeDraft(draft) {
  drafts.splice(drafts.indexOf(draft), 1);
  localStorage.removeItem(PREFIX + draft.id);
}
