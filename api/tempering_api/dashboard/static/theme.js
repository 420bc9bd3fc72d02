// Light or dark: as the system has it, until the user chooses the other.

import { keep, kept } from "./storage.js";

export function offerThemes(button) {
  const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
  const system = () => (systemIsDark.matches ? "dark" : "light");
  let chosen = kept("localStorage", "theme");
  const other = () => ((chosen ?? system()) === "dark" ? "light" : "dark");

  function apply() {
    document.documentElement.style.colorScheme = chosen ?? "";
    button.textContent = other() === "dark" ? "Dark" : "Light";
    button.ariaLabel = `${button.textContent} theme`;
    dispatchEvent(new Event("themechange"));
  }

  button.onclick = () => {
    chosen = other() === system() ? null : other();
    keep("localStorage", "theme", chosen);
    apply();
  };
  systemIsDark.onchange = apply;
  apply();
}
