// Requests to the server. Addresses are relative, so that a proxy may put it under a prefix.

import { storedToken } from "./token.js";

// A look that takes longer is given up, since a connection can die without a word.
const PATIENCE_MS = 30_000;
// An upload also gets the time to cross a slow line, and to be checked by a busy server.
const SLOWEST_BYTES_PER_MS = 50;
const CHECKING_MS = 120_000;
const PROXY_FAILURES = [502, 503, 504];

export const UNREACHABLE = "The server cannot be reached.";

export class Unreachable extends Error {
  message = UNREACHABLE;
}

/** The server said no. `field` is the path of the field at fault, or empty. */
export class Refusal extends Error {
  constructor(status, detail) {
    const fault = Array.isArray(detail) ? detail[0] : { loc: [], msg: detail };
    super(fault.msg);
    this.status = status;
    this.field = fault.loc.slice(1).join(".");
  }
}

let turnedAway = () => {};

export function whenTurnedAway(handler) {
  turnedAway = handler;
}

export function get(path, query = {}, token = storedToken()) {
  const given = Object.entries(query).filter(([, value]) => value !== null && value !== undefined);
  const address = given.length ? `${path}?${new URLSearchParams(given)}` : path;
  return exchange(address, { signal: AbortSignal.timeout(PATIENCE_MS) }, "json", token);
}

/** A plain object goes as JSON; a file or a form goes as it is. */
export function post(path, body = {}, headers = {}) {
  const content = body.constructor === Object ? JSON.stringify(body) : body;
  const signal = body instanceof FormData ? AbortSignal.timeout(uploadPatience(body)) : null;
  return exchange(path, { method: "POST", body: content, headers, signal }, "json");
}

function uploadPatience(form) {
  const bytes = [...form.values()].reduce((sum, part) => sum + (part.size ?? 0), 0);
  return Math.ceil(CHECKING_MS + bytes / SLOWEST_BYTES_PER_MS);
}

export const patch = (path, body) =>
  exchange(path, { method: "PATCH", body: JSON.stringify(body) }, "json");

export const remove = (path) => exchange(path, { method: "DELETE" }, "text");

/** For an answer that may be large, and so has no time limit. */
export const getWhole = (path) => exchange(path, {}, "json");

export const getBlob = (path) => exchange(path, {}, "blob");

export const getStream = (path) => exchange(path, {}, "body");

async function exchange(address, options, reading, token = storedToken()) {
  const headers = { ...options.headers, ...(token && { Authorization: `Bearer ${token}` }) };
  let response;
  try {
    response = await fetch(address, { ...options, headers, cache: "no-store" });
    if (response.ok) return reading === "body" ? response.body : await response[reading]();
  } catch {
    throw new Unreachable();
  }
  const answer = await response.json().catch(() => null);
  if (answer === null && PROXY_FAILURES.includes(response.status)) throw new Unreachable();
  // An answer to an older token says nothing of the one that is stored now.
  if (response.status === 401 && token === storedToken()) turnedAway();
  throw new Refusal(response.status, answer?.detail ?? `${response.status} ${response.statusText}`);
}
