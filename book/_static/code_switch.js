// One switch hides the code and check labels, on this page and on those that follow.
// This script runs in the head, so a page is never drawn with code that it then hides.
(() => {
  const HIDDEN = "code-hidden"; // the class on <html>, and the key in the storage
  const root = document.documentElement;
  const button = document.createElement("button");

  /** @param {boolean} hidden */
  function apply(hidden) {
    root.classList.toggle(HIDDEN, hidden);
    button.setAttribute("aria-checked", String(!hidden));
  }

  function recall() {
    try {
      apply(localStorage.getItem(HIDDEN) === "true");
    } catch {
      // The browser refuses storage, so the page stays as it is.
      apply(root.classList.contains(HIDDEN));
    }
  }

  /** @param {boolean} hidden */
  function remember(hidden) {
    try {
      localStorage.setItem(HIDDEN, String(hidden));
    } catch {
      // Without storage the choice holds for this page alone.
    }
  }

  /** Return the first piece of prose that is not above the window. */
  function placeOfReading() {
    const prose = document.querySelectorAll("article section > :is(p, h1, h2, h3)");
    return [...prose].find((piece) => piece.getBoundingClientRect().bottom > 0);
  }

  function flip() {
    const place = placeOfReading();
    const before = place?.getBoundingClientRect().top ?? 0;
    const hidden = !root.classList.contains(HIDDEN);
    apply(hidden);
    remember(hidden);
    // The cells above have changed their height, and the reader should not lose the line.
    const after = place?.getBoundingClientRect().top ?? 0;
    scrollBy({ top: after - before, behavior: "instant" });
  }

  button.type = "button";
  button.className = "code-switch";
  button.textContent = "Code";
  button.title = "Show or hide the code and checks";
  button.setAttribute("role", "switch");
  button.addEventListener("click", flip);

  recall();
  // The Back button can restore a page from before the choice was made.
  addEventListener("pageshow", (event) => event.persisted && recall());
  addEventListener("DOMContentLoaded", () => {
    document.querySelector(".article-header-buttons")?.prepend(button);
  });
})();
