// Asking for the server's token.

import { html } from "../dom.js";
import { field } from "../form/fields.js";
import { get } from "../server.js";
import { storeToken } from "../token.js";

export function signInPage(done) {
  const input = html("input", { type: "password", autocomplete: "current-password" });
  const token = field("Token", input);
  const lasting = html("input", { type: "checkbox" });

  async function signIn(event) {
    event.preventDefault();
    // The server prints the token as a line for a shell, which people paste whole.
    const given = input.value.trim().replace(/^TEMPERING_TOKEN=/, "");
    if (!given) return token.blame("Enter the token.");
    try {
      if (!/^[ -~]+$/.test(given)) return token.blame("That is not this server's token.");
      await get("dashboard/health", {}, given);
    } catch (error) {
      return token.blame(error.status === 401 ? "That is not this server's token." : error.message);
    }
    storeToken(given, lasting.checked);
    done();
  }

  return html(
    "form.card.stack.sign-in",
    { onsubmit: signIn },
    html("h1", "Sign in"),
    html(
      "p.muted",
      [
        "Use the token that was made for you. The server's own is ",
        html("code", "TEMPERING_TOKEN"),
        " or, if it was given none, ",
      ],
      ["the one in the file ", html("code", "token"), " of its state folder."],
    ),
    token.element,
    html("label.check", lasting, "Remember it in this browser"),
    html("button.primary", "Sign in"),
  );
}
