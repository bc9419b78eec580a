// A ward beyond loopback asks for its token, which the page swaps for a cookie.

import { request } from "./api.js";
import { byId, toast } from "./dom.js";

/** Returns false only if the ward refuses the token, or needs one. */
async function openSession(token) {
  try {
    await request("POST", "/api/session", undefined, token ? { Authorization: `Bearer ${encodeURIComponent(token)}` } : {});
  } catch (error) {
    return error.status !== 401;
  }
  return true;
}

function takeTokenFromLink() {
  const token = location.hash.match(/^#token=(.*)/)?.[1];
  if (token) history.replaceState(null, "", "#ward");
  return token;
}

/** Resolves once the page may use the API. */
export async function awaitAccess() {
  if (await openSession(takeTokenFromLink())) return;
  const form = byId("unlock");
  form.hidden = false;
  await new Promise((resolve) => {
    const attempt = async (token) => ((await openSession(token)) ? resolve() : toast("That is not this ward's token."));
    form.onsubmit = (event) => {
      event.preventDefault();
      attempt(form.token.value.trim());
    };
    window.onhashchange = () => location.hash.startsWith("#token=") && attempt(takeTokenFromLink());
  });
  form.hidden = true;
  window.onhashchange = null;
}
