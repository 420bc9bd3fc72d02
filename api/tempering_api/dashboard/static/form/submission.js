// Sending a spec, so that sending it again after a lost answer gives the first job.

import { post } from "../server.js";

export function submitter() {
  let unanswered = null;

  return async ({ text, files }) => {
    const isRepeat =
      unanswered?.text === text &&
      unanswered.files.length === files.length &&
      unanswered.files.every((file, at) => file === files[at]);
    if (!isRepeat) unanswered = { text, files, key: randomKey() };
    const body = new FormData();
    body.append("spec", new Blob([text]), "spec");
    for (const file of files) body.append("file", file);
    const job = await post("v1/jobs", body, { "Idempotency-Key": unanswered.key });
    unanswered = null;
    return job;
  };
}

// `crypto.randomUUID` is missing from pages that come over plain HTTP from another machine.
const randomKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");
