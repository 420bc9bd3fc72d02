// Shows the page that the address names, or the sign-in if the server wants a token.

import "./charts/library.js";
import { forgetCaller, learnCaller, maySubmit } from "./caller.js";
import { watchConnection } from "./connection.js";
import { comparePage } from "./pages/compare.js";
import { jobPage } from "./pages/job.js";
import { jobsPage } from "./pages/jobs.js";
import { forgetForm, newJobPage } from "./pages/new-job.js";
import { signInPage } from "./pages/sign-in.js";
import { whenTurnedAway } from "./server.js";
import { offerThemes } from "./theme.js";
import { forgetToken, signOutEverywhere, storedToken, whenSignedOutElsewhere } from "./token.js";

const main = document.querySelector("main");
const signOut = document.getElementById("sign-out");
const isSigningIn = () => Boolean(main.querySelector(".sign-in"));
let visit = new AbortController();

/** `page` makes an element, and is given a signal that says when the user has left it. */
function show(page) {
  visit.abort();
  visit = new AbortController();
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  document.title = "Tempering";
  main.replaceChildren(page(visit.signal));
  signOut.hidden = !storedToken();
  scrollTo(0, 0);
  main.querySelector("h1[tabindex], .sign-in input")?.focus({ preventScroll: true });
}

function newJobIfAllowed(query, signal) {
  const turnBack = () => !maySubmit() && !signal.aborted && location.replace("#/");
  // The form reports a server that is out of reach by itself.
  learnCaller().then(turnBack, () => {});
  return newJobPage(query.get("copy"));
}

function showAddressed() {
  const [path, asked] = location.hash.slice(1).split("?");
  const query = new URLSearchParams(asked);
  const id = path.match(/^\/jobs\/([\w-]+)$/)?.[1];
  if (id) show((signal) => jobPage(id, signal));
  else if (path === "/new") show((signal) => newJobIfAllowed(query, signal));
  else if (path === "/compare") show((signal) => comparePage(query, signal));
  else show((signal) => jobsPage(query, signal));
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === (path === "/new" ? "#/new" : "#/") ? "page" : null;
  }
}

/** Ask for a token, with nothing left of the last user's. */
function startOver() {
  if (isSigningIn()) return;
  forgetToken();
  forgetCaller();
  forgetForm();
  show(() => signInPage(showAddressed));
}

whenTurnedAway(startOver);
whenSignedOutElsewhere(startOver);
signOut.onclick = () => {
  signOutEverywhere();
  startOver();
};
addEventListener("hashchange", showAddressed);
offerThemes(document.getElementById("theme"));
watchConnection(document.getElementById("connection"), isSigningIn);
showAddressed();
