// A ward beyond loopback asks for its token, which the page swaps for a cookie.

import { ask } from "./api.js";
import { byId, toast } from "./dom.js";

async function isLetIn(token) {
  try {
    await ask("POST", "/api/session", undefined, token ? { Authorization: `Bearer ${encodeURIComponent(token)}` } : {});
  } catch (refusal) {
    return refusal.status !== 401;
  }
  return true;
}

function takeTokenFromLink() {
  const token = location.hash.match(/^#token=(.*)/)?.[1];
  if (token) history.replaceState(null, "", "#ward");
  return token;
}

/** Resolves once the page may use the API. */
export async function unlocked() {
  if (await isLetIn(takeTokenFromLink())) return;
  const form = byId("unlock");
  form.hidden = false;
  await new Promise((resolve) => {
    const attempt = async (token) => ((await isLetIn(token)) ? resolve() : toast("That is not this ward's token."));
    form.onsubmit = (event) => {
      event.preventDefault();
      attempt(form.token.value.trim());
    };
    window.onhashchange = () => location.hash.startsWith("#token=") && attempt(takeTokenFromLink());
  });
  form.hidden = true;
  window.onhashchange = null;
}
