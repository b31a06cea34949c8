// Download the chapter as the reader sees it. The build has made a notebook of the printed
// chapter; see tools/extensions/standalone_notebook.py. The page adds what only it knows:
// its own address, and the reader's work. A page without cells loads this file alone.

/**
 * The parts of Jupyter's file format that are used here. A text may be a list of lines.
 * @typedef {string | string[]} Lines
 * @typedef {{output_type: string, data?: Record<string, Lines>, [field: string]: unknown}} NotebookOutput
 * @typedef {object} NotebookCell
 * @property {string} id
 * @property {string} cell_type
 * @property {Lines} source
 * @property {{tags?: string[], jupyter?: object}} metadata
 * @property {NotebookOutput[]} [outputs]
 * @property {number | null} [execution_count]
 */

/** @typedef {{cells: {id: string, source: string, isEdited: boolean, isOutdated: boolean, outputs: Output[] | null}[], orphans: string[]}} Work */

const MEDIA_TYPES = { value: "text/plain", html: "text/html", png: "image/png" };
// How long the browser may take to read the file that it is to save (ms).
const TIME_TO_SAVE = 60_000;

/** @param {Lines} lines */
const joined = (lines) => [lines].flat().join("");

/**
 * Return an address in the site, with no character that would end a link or a string.
 * @param {string} target relative to this page
 */
function address(target) {
  const { origin, pathname, hash } = new URL(target, location.href);
  return origin + (pathname + hash).replaceAll("(", "%28").replaceAll(")", "%29");
}

/**
 * Lead the build's links, and those that a live cell has written, to the site.
 * @param {Lines} markdown
 */
function linked(markdown) {
  return joined(markdown)
    .replace(/<span data-link="(.*?)">([^]*?)<\/span>/g, (_, to, words) => {
      return `[${words}](${address(to)})`;
    })
    .replace(/\]\((\w+)\.(?:ipynb|md)(#[\w-]+)?\)/g, (_, page, anchor = "") => {
      return `](${address(`${page}.html${anchor}`)})`;
    });
}

/** @param {NotebookCell} cell */
function leadToSite(cell) {
  if (cell.id === "install-library") {
    cell.source = joined(cell.source).replace('page = ""', () => `page = "${address("")}"`);
  }
  if (cell.cell_type === "markdown") cell.source = linked(cell.source);
  for (const { data } of cell.outputs ?? []) {
    if (data?.["text/markdown"]) data["text/markdown"] = linked(data["text/markdown"]);
  }
}

/**
 * @param {Output & {forms?: string}} output
 * @returns {NotebookOutput}
 */
function inJupytersForm({ kind, data, forms }) {
  if (kind === "stdout" || kind === "stderr") {
    return { output_type: "stream", name: kind, text: data };
  }
  if (kind === "traceback") {
    const [, ename = "Error", evalue = ""] = data.match(/^([\w.]+)(?:: (.*))?$/m) ?? [];
    return { output_type: "error", ename, evalue, traceback: data.split("\n") };
  }
  const bundle = forms ? JSON.parse(forms) : { [MEDIA_TYPES[kind]]: data };
  return { output_type: "display_data", data: bundle, metadata: {} };
}

/**
 * @param {NotebookCell[]} cells
 * @param {Work["cells"]} onPage
 */
function addWork(cells, onPage) {
  let afterAnEdit = false;
  for (const cell of cells) {
    const work = onPage.find(({ id }) => id === cell.id);
    if (!work || cell.cell_type !== "code") continue;
    afterAnEdit ||= work.isEdited;
    // With other values a check may rightly fail. As on the page, the run then goes on.
    if (afterAnEdit && /^\s*assert /m.test(joined(cell.source))) {
      cell.metadata.tags = [...new Set(cell.metadata.tags).add("raises-exception")];
    }
    if (work.isEdited) {
      cell.source = work.source;
      delete cell.metadata.jupyter; // which would fold the reader's code away
    }
    if (work.isOutdated || work.outputs) {
      cell.outputs = work.isOutdated ? [] : work.outputs?.map(inJupytersForm);
      cell.execution_count = null;
    }
  }
}

/**
 * Return a cell that shows an edit whose own cell has gone, but does not run it.
 * @param {string} source
 * @param {number} count
 * @returns {NotebookCell}
 */
function keepsake(source, count) {
  const note = "**Your edit of a cell that the chapter no longer has:**";
  const code = source.replace(/^/gm, "    ");
  return {
    id: `earlier-edit-${count}`,
    cell_type: "markdown",
    metadata: {},
    source: `${note}\n\n${code}`,
  };
}

/**
 * @param {HTMLAnchorElement} link
 * @param {Work} work
 */
async function download(link, work) {
  const response = await fetch(link.href, { cache: "no-cache" });
  if (!response.ok) throw new Error(`status ${response.status}`);
  /** @type {{cells: NotebookCell[]}} */
  const notebook = await response.json();
  const { cells } = notebook;
  addWork(cells, work.cells);
  cells.forEach(leadToSite);
  // An edit without a cell may give a solution away, so only the whole chapter has these.
  if (link.matches(".btn-download-notebook")) {
    // The book may have been built again since this page was opened.
    const gone = work.cells.filter((c) => c.isEdited && !cells.some(({ id }) => id === c.id));
    cells.push(...[...work.orphans, ...gone.map(({ source }) => source)].map(keepsake));
  }

  const file = new Blob([JSON.stringify(notebook, null, 1)], { type: "application/x-ipynb+json" });
  const saver = document.createElement("a");
  saver.href = URL.createObjectURL(file);
  saver.download = link.pathname.split("/").at(-1) ?? "";
  saver.click();
  setTimeout(() => URL.revokeObjectURL(saver.href), TIME_TO_SAVE);
}

/** @param {() => Work} read gives the reader's work as it stands */
export function offerNotebook(read) {
  for (const link of document.querySelectorAll("a")) {
    if (!link.matches(".btn-download-notebook, .btn-download-exercises")) continue;
    link.onclick = (event) => {
      event.preventDefault();
      download(link, read()).catch((error) => {
        alert(
          `The notebook did not arrive (${error.message}). Check your connection and try again.`,
        );
      });
    };
  }
}
