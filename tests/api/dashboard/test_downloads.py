"""A large download goes straight into the file that the user picks."""

import pytest

# The picker needs a person, so a file in the browser's own storage stands for the one they choose.
SAVING = """async () => {
  const folder = await navigator.storage.getDirectory();
  const file = await folder.getFileHandle("chosen", { create: true });
  window.showSaveFilePicker = async () => file;
  URL.createObjectURL = null;
  const status = {};
  const { download } = await import("./assets/job/downloads.js");
  await download("assets/plotly.js", "model", status, 2e9);
  return [status.textContent, (await file.getFile()).size];
}"""


@pytest.mark.slow
def test_a_large_file_is_not_held_by_the_page(page, server, http):
    page.goto(server.url)
    assert page.evaluate(SAVING) == ["Saved as chosen.", len(http.get("/assets/plotly.js").content)]
