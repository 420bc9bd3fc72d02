// Who is signed in, and what their role allows. The server enforces it; pages only follow.

import { get } from "./server.js";
import { storedToken } from "./token.js";

let [caller, askedWith] = [null, undefined];

export async function learnCaller() {
  const token = storedToken();
  if (token === askedWith) return;
  [caller, askedWith] = [await get("dashboard/caller"), token];
  document.querySelector('nav a[href="#/new"]').hidden = !maySubmit();
  document.getElementById("caller").textContent = caller.name && `${caller.name} (${caller.role})`;
}

export const maySubmit = () => caller?.role !== "read";

export const mayChange = ({ owner }) =>
  caller.role === "admin" || (caller.role === "submit" && owner === caller.name);
