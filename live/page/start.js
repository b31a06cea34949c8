// Load the live cells. The build writes this script into each page, and it is no module,
// so that it can still say what is wrong when nothing else loads.
{
  // In milliseconds. If the scripts come later after all, they replace the message.
  const STALL = 30_000;
  const bar = document.createElement("div");
  bar.className = "live-bar";

  const offerReload = () => {
    const reload = document.createElement("button");
    reload.className = "live-button";
    reload.textContent = "Reload";
    // A browser never asks twice for a module that has failed, until the page is reloaded.
    reload.onclick = () => location.reload();
    bar.replaceChildren("The cells could not be loaded.", reload);
  };

  addEventListener("DOMContentLoaded", () => {
    // The bar stands under the title, or under the figure that opens the page.
    const opening = document.querySelector("article .tag_opening + .figure-caption");
    (opening ?? document.querySelector("article h1"))?.after(bar);
    const isStyled = getComputedStyle(bar).position !== "static";

    if (location.protocol === "file:") {
      bar.textContent =
        "The cells cannot run, because this page was opened as a file. " +
        "To edit and run them, type “make serve” in the book's folder and open the address that it prints.";
    } else if (isStyled) {
      bar.textContent = "Loading the cells…";
      const stalled = setTimeout(offerReload, STALL);
      const { main } = JSON.parse(document.getElementById("live-cells")?.textContent ?? "");
      import(new URL(main, location.href).href)
        .catch((failure) => {
          console.error(failure);
          offerReload();
        })
        .finally(() => clearTimeout(stalled));
    } else {
      offerReload();
    }
  });
}
