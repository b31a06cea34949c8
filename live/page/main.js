// Bring the page's cells to life: join the cells, the bar, Python and the stored edits.

import { Cell } from "./cell.js";
import { Edits } from "./edits.js";
import { CellMark, Leftovers } from "./marks.js";
import { offerNotebook } from "./notebook.js";
import { Runner } from "./runner.js";
import { DraftStorage } from "./storage.js";
import { DOWNLOAD, Toolbar } from "./toolbar.js";

/** @type {{page: string, cells: import("./cell.js").Plan[]}} */
const { page, cells: plans } = JSON.parse(document.getElementById("live-cells")?.textContent ?? "");
const cells = plans.map(
  (plan, k) => new Cell(plan, { edited: () => edited(cells[k]), run: () => run(cells[k]) }),
);
for (const [k, cell] of cells.entries()) cell.above = cells.slice(0, k);

const toolbar = new Toolbar({
  runAll: () => runner.request(cells),
  stop: () => runner.stop(),
  reset,
  undoReset,
});
const runner = new Runner(cells, toolbar);
// A host may serve one page under several addresses, so the build names it.
const storage = new DraftStorage(new URL(page, location.href).pathname);
const edits = new Edits(cells, storage);
const marks = cells.map(
  (cell) =>
    new CellMark(cell, {
      putBack: () => putBack(cell),
      use: (draft) => change(() => edits.use(cell, draft)),
      discard: (draft) => change(() => edits.discard(cell, draft)),
    }),
);
const leftovers = new Leftovers((key) => change(() => storage.remove(key)));

/** @param {Cell} cell */
function run(cell) {
  const followers = cells.filter(({ plan }) => cell.plan.followers.includes(plan.position));
  runner.request([cell, ...followers]);
}

/** @param {Cell} cell */
function edited(cell) {
  edits.record(cell);
  toolbar.pin();
  toolbar.dropRemark(outlook());
  refresh();
  runner.prepare(cell);
}

/**
 * Do something to the edits that is not typing, and show what comes of it.
 * @param {() => void} action
 */
function change(action) {
  action();
  for (const cell of cells) cell.dropOutdated();
  toolbar.dropRemark(outlook());
  refresh();
}

/** Say what the next edit or run will do. */
function outlook() {
  if (runner.hasPython) return "Python is ready.";
  return `${runner.startsOnEdit ? "An edit or a run" : "A run"} loads Python, ${DOWNLOAD}.`;
}

/** @param {BeforeUnloadEvent} event */
function warnOfLoss(event) {
  event.preventDefault();
  event.returnValue = true; // for Chrome before 119
}

function refresh() {
  for (const [k, cell] of cells.entries()) {
    cell.markIfOutdated();
    marks[k].show(edits.isOvertaken(cell), edits.alternatives(cell));
  }
  leftovers.show(edits.orphans, storage.read().unreadable);
  toolbar.showEdits(edits.canUndoReset, storage.isSafe);
  // Only while it is needed, since it can keep a page out of the back-forward cache.
  if (storage.isSafe) removeEventListener("beforeunload", warnOfLoss);
  else addEventListener("beforeunload", warnOfLoss);
}

/** @param {Cell} cell */
function putBack(cell) {
  change(() => edits.putBack(cell));
  toolbar.remark("The cell is as printed. Your version is kept below it.");
}

async function reset() {
  await runner.reset();
  edits.reset();
  for (const cell of cells) cell.reset();
  refresh();
  toolbar.pin();
  toolbar.remark("The page is as printed.");
}

function undoReset() {
  change(() => edits.undoReset());
  toolbar.remark(`Your edits are back. ${outlook()}`);
}

change(() => edits.restore());
const hasEdits = cells.some((cell) => cell.isEdited);
toolbar.remark(`${hasEdits ? "Your edits are back." : "You can edit every cell."} ${outlook()}`);

addEventListener("pageshow", (event) => event.persisted && change(() => edits.restore()));
addEventListener("storage", () => {
  edits.secure();
  refresh();
});
// So that the bar can be read before the first edit, however far down the page that is.
addEventListener("focusin", ({ target }) => {
  if (target instanceof Element && target.closest(".live-editor")) toolbar.pin();
});
offerNotebook(() => ({
  cells: cells.map((cell) => cell.work),
  orphans: edits.orphans.map((draft) => draft.source),
}));
