// The buttons that steer a job.

import { mayChange } from "../caller.js";
import { fill, html } from "../dom.js";
import { capitalized } from "../format.js";
import { post, remove } from "../server.js";
import { button, openDialog } from "../widgets.js";
import { openExport } from "./export.js";
import { openExtension } from "./extension.js";

export function actions(watch, hurry) {
  const element = html("div.row", { role: "group", "aria-label": "Actions" });
  const trouble = html("p.notice.bad", { role: "alert" });
  let pending = null;

  async function steer(verb) {
    if (pending) return;
    [pending, trouble.textContent] = [verb, ""];
    update();
    try {
      watch.job = await post(`${watch.rest}/${verb}`);
    } catch (error) {
      trouble.textContent = capitalized(error.message);
    }
    pending = null;
    update();
    hurry();
  }

  function update() {
    const verb = watch.job.state === "paused" ? "resume" : "pause";
    const steering = (key, verb) =>
      button(capitalized(verb), () => steer(verb), {
        "data-key": key,
        "aria-disabled": pending && "true",
        class: verb === "resume" && "primary",
      });
    const hadFocus = element.contains(document.activeElement);
    const exporting = button("Export", () => openExport(watch), { "data-key": "export" });
    if (!mayChange(watch.job)) return fill(element, exporting);
    fill(
      element,
      !watch.job.stop_reason && [steering("hold", verb), steering("cancel", "cancel")],
      watch.job.state === "failed" && Boolean(watch.job.best) && steering("hold", "resume"),
      button("Extend", () => openExtension(watch, hurry), { "data-key": "extend" }),
      exporting,
      button("Delete", () => confirmDeletion(watch), { "data-key": "delete", class: "danger" }),
    );
    if (hadFocus && !element.contains(document.activeElement)) element.firstChild.focus();
  }

  return { element, trouble, update };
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
