// The server's token: kept for this tab or, if the user asks, for this browser.
//
// No tab can reach another's own storage. So each sign-out leaves a new mark for all tabs, and a
// token counts only while the mark is the one that it was stored under. That also holds for a tab
// that was asleep, or on another page, when the user signed out.

import { keep, kept } from "./storage.js";

const latestMark = () => kept("localStorage", "signed-out");

let token = kept("sessionStorage", "token");
let mark = token ? kept("sessionStorage", "signed-out") : latestMark();
token ??= kept("localStorage", "token");

export function storedToken() {
  if (token && mark !== latestMark()) forgetToken();
  return token;
}

export function storeToken(given, lasting) {
  [token, mark] = [given, latestMark()];
  keep(lasting ? "localStorage" : "sessionStorage", "token", given);
  if (!lasting) keep("sessionStorage", "signed-out", mark);
}

/** Drop this tab's token. Another tab may since have remembered a different one, which stays. */
export function forgetToken() {
  if (kept("localStorage", "token") === token) keep("localStorage", "token", null);
  for (const name of ["token", "signed-out"]) keep("sessionStorage", name, null);
  token = null;
}

export function signOutEverywhere() {
  forgetToken();
  keep("localStorage", "token", null);
  keep("localStorage", "signed-out", String(Math.random()));
}

/** Call `handler` when the user has signed out in another tab. */
export function whenSignedOutElsewhere(handler) {
  let seen = latestMark();
  for (const event of ["storage", "pageshow"]) {
    addEventListener(event, () => {
      const isNew = seen !== latestMark();
      seen = latestMark();
      if (isNew && !storedToken()) handler();
    });
  }
}
