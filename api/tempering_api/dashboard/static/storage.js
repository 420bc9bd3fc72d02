// The browser's storage. Where its settings forbid that, things last only as long as the page.

export function kept(storage, name) {
  try {
    return window[storage].getItem(`tempering.${name}`);
  } catch {
    return null;
  }
}

export function keep(storage, name, value) {
  try {
    if (value === null) window[storage].removeItem(`tempering.${name}`);
    else window[storage].setItem(`tempering.${name}`, value);
  } catch {
    // Nothing depends on it.
  }
}
