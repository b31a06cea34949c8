// Make the notebook's buttons work where the live cells do not: on a page without cells,
// and on one that was opened as a file. The latter may load no module and fetch nothing,
// and a browser would show the linked notebook as text. So it gets a copy in a script.
{
  /** @param {HTMLAnchorElement} link */
  const saveFromScript = (link) => {
    const script = document.createElement("script");
    script.src = `${link.href}.js`;
    script.onload = () => {
      const page = location.href.replace(/[?#].*/, "");
      const text = script.dataset.notebook?.replace('page = \\"\\"', () => `page = \\"${page}\\"`);
      link.href = URL.createObjectURL(new Blob([text ?? ""], { type: "application/x-ipynb+json" }));
      link.click();
    };
    script.onerror = () => location.assign(link.href);
    document.head.append(script);
  };

  if (location.protocol === "file:") {
    for (const link of document.querySelectorAll("a")) {
      if (!link.download.endsWith(".ipynb")) continue;
      link.onclick = (event) => {
        if (link.protocol === "blob:") return;
        event.preventDefault();
        saveFromScript(link);
      };
    }
  } else if (!document.querySelector(".cell_input")) {
    import("./notebook.js").then(({ offerNotebook }) => {
      offerNotebook(() => ({ cells: [], orphans: [] }));
    });
  }
}
