// Asking the server what a formula's names are, and how it reads the file.

import { post } from "../server.js";

/**
 * Returns a function that gives the answer for what `draft()` says at the time of that answer.
 * Only one request is out at a time, since each carries the whole file.
 */
export function reviewer(draft) {
  let [last, pending] = [null, null];

  async function ask() {
    for (;;) {
      const { fields, file } = draft();
      const text = JSON.stringify(fields);
      if (last?.text === text && last.file === file) return last.answer;
      const body = new FormData();
      body.append("fields", text);
      if (file) body.append("file", file);
      last = { text, file, answer: await post("dashboard/draft", body) };
    }
  }

  return () => (pending ??= ask().finally(() => (pending = null)));
}
