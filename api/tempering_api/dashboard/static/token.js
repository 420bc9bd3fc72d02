// The server's token: kept for this tab or, if the user asks, for this browser.

import { keep, kept } from "./storage.js";

let token = kept("sessionStorage", "token") ?? kept("localStorage", "token");

export const storedToken = () => token;

export function storeToken(given, lasting) {
  token = given;
  keep(lasting ? "localStorage" : "sessionStorage", "token", given);
}

export function forgetToken() {
  for (const lasting of [true, false]) storeToken(null, lasting);
}
