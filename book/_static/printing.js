// Paper is white and has no folds. So while a page is printed, it has the light theme,
// and its solutions and notes are open.
(() => {
  const root = document.documentElement;
  /** @type {(() => void) | null} */
  let undo = null;

  function prepare() {
    if (undo) return;
    const theme = root.dataset.theme;
    const shut = document.querySelectorAll("details:is(.solution, .manuscript):not([open])");
    root.dataset.theme = "light";
    for (const fold of shut) fold.setAttribute("open", "");
    undo = () => {
      root.dataset.theme = theme;
      for (const fold of shut) fold.removeAttribute("open");
    };
  }

  function restore() {
    undo?.();
    undo = null;
  }

  addEventListener("beforeprint", prepare);
  addEventListener("afterprint", restore);
  // A browser's preview of the print styles sends neither of those events.
  matchMedia("print").addEventListener("change", ({ matches }) =>
    matches ? prepare() : restore(),
  );
})();
