// Make a link arrive: open the folded note that it points at, show the box of a statement
// and the picture of a caption, and return there once the formulas above have been
// typeset and have taken their room.
(() => {
  const STATEMENT = /^(definition|theorem|remark|lemma|corollary)-\d+$/;

  // After a reload or Back, the browser returns the reader to their own place.
  const [navigation] = /** @type {PerformanceNavigationTiming[]} */ (
    performance.getEntriesByType("navigation")
  );
  let readerHasMoved = ["reload", "back_forward"].includes(navigation?.type);
  for (const event of ["wheel", "touchmove", "keydown", "pointerdown"]) {
    addEventListener(event, () => (readerHasMoved = true), { passive: true });
  }

  /** Return what a link to this element is meant to show. */
  function meant(/** @type {Element} */ target) {
    if (target.matches(".figure-caption")) {
      const cell = target.previousElementSibling;
      return cell?.querySelector(".cell_output > img, .geco-slider") ?? cell;
    }
    return STATEMENT.test(target.id) ? target.querySelector(".alert-info, .alert-warning") : null;
  }

  function arrive() {
    const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
    if (!target) return;
    for (
      let fold = target.closest("details");
      fold;
      fold = fold.parentElement?.closest("details") ?? null
    ) {
      fold.open = true;
    }
    target.scrollIntoView({ behavior: "instant" });
    // A statement keeps its heading in view if there is room for both.
    const thing = meant(target);
    if (
      thing &&
      (target.matches(".figure-caption") || thing.getBoundingClientRect().bottom > innerHeight)
    ) {
      thing.scrollIntoView({ behavior: "instant" });
    }
  }

  addEventListener("hashchange", arrive);
  // A link to the place that the address already names changes no hash.
  addEventListener("click", ({ target }) => {
    const link = target instanceof Element ? target.closest("a") : null;
    if (location.hash && link?.href === location.href) requestAnimationFrame(arrive);
  });
  addEventListener("load", async () => {
    await window.MathJax?.startup?.promise;
    await document.fonts.ready;
    if (!readerHasMoved) arrive();
  });
})();
