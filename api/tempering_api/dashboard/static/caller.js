// Who is signed in, and what their role allows. The server enforces it; pages only follow.

import { get } from "./server.js";
import { storedToken } from "./token.js";

let [caller, askedWith] = [null, undefined];

export async function learnCaller() {
  const token = storedToken();
  if (token === askedWith) return;
  const found = await get("dashboard/caller");
  if (token === storedToken()) setCaller(found, token);
}

export const forgetCaller = () => setCaller(null, undefined);

function setCaller(found, token) {
  [caller, askedWith] = [found, token];
  document.querySelector('nav a[href="#/new"]').hidden = !maySubmit();
  const label = caller?.name ? `${caller.name} (${caller.role})` : "";
  document.getElementById("caller").textContent = label;
}

export const maySubmit = () => caller?.role !== "read";

export const mayChange = ({ owner }) =>
  caller?.role === "admin" || (caller?.role === "submit" && owner === caller.name);
