// The buttons that steer a job.

import { mayChange, maySubmit } from "../caller.js";
import { fill, html } from "../dom.js";
import { capitalized } from "../format.js";
import { post, remove } from "../server.js";
import { button, notice, openDialog } from "../widgets.js";
import { openEditing, openEnqueueing } from "./editing.js";
import { openExport } from "./export.js";
import { openExtension, setbackOf } from "./extension.js";

export function actions(watch, hurry) {
  const element = html("div.row", { role: "group", "aria-label": "Actions" });
  const trouble = html("p.notice.bad", { role: "alert" });
  const outcome = html("div", { role: "status", hidden: true });
  let [pending, carriedOn] = [null, null];

  // The first click of a double click changes the buttons, so the second would press another.
  element.addEventListener("click", (event) => event.detail > 1 && event.stopPropagation(), true);

  /** `before` is the job as it was when it was told to carry on. */
  function follow(before) {
    carriedOn = before;
    hurry();
  }

  async function steer(verb) {
    if (pending) return;
    [pending, trouble.textContent] = [verb, ""];
    update();
    try {
      const before = watch.job;
      watch.job = await post(`${watch.rest}/${verb}`);
      carriedOn = verb === "resume" ? before : null;
    } catch (error) {
      trouble.textContent = capitalized(error.message);
    }
    pending = null;
    update();
    hurry();
  }

  function update() {
    const setback = carriedOn && setbackOf(carriedOn, watch.job, watch.outline);
    outcome.hidden = !setback;
    fill(outcome, setback && notice("warning", setback));
    const verb = watch.job.state === "paused" ? "resume" : "pause";
    const steering = (key, verb) =>
      button(capitalized(verb), () => steer(verb), {
        "data-key": key,
        "aria-disabled": pending && "true",
        class: verb === "resume" && "primary",
      });
    const hadFocus = element.contains(document.activeElement);
    const exporting = button("Export", () => openExport(watch), { "data-key": "export" });
    const copy = { href: `#/new?copy=${watch.id}`, "data-key": "copy" };
    const copying = maySubmit() && html("a.button", copy, "Copy");
    if (!mayChange(watch.job)) return fill(element, exporting, copying);
    fill(
      element,
      !watch.job.stop_reason && [steering("hold", verb), steering("cancel", "cancel")],
      watch.job.state === "failed" && Boolean(watch.job.best) && steering("hold", "resume"),
      button("Extend", () => openExtension(watch, follow), { "data-key": "extend" }),
      button("Edit", () => openEditing(watch, follow), { "data-key": "edit" }),
      watch.outline.steerable &&
        !watch.job.stop_reason &&
        button("Try a point", () => openEnqueueing(watch, follow), { "data-key": "enqueue" }),
      exporting,
      copying,
      button("Delete", () => confirmDeletion(watch), { "data-key": "delete", class: "danger" }),
    );
    if (hadFocus && !element.contains(document.activeElement)) element.firstChild.focus();
  }

  return { element, trouble, outcome, update };
}

function confirmDeletion(watch) {
  const trouble = html("p.error", { role: "alert" });

  async function erase() {
    try {
      await remove(watch.rest);
      location.hash = "#/";
    } catch (error) {
      trouble.textContent = capitalized(error.message);
    }
  }

  const dialog = openDialog(
    "Delete this job?",
    html("p", "Its result, data and trials are removed for good."),
    trouble,
    html(
      "footer.row",
      button("Keep it", () => dialog.close(), { autofocus: true }),
      button("Delete job", erase, { class: "danger" }),
    ),
  );
}
