// What the keys of Jupyter's editor do to Python code. Nothing here touches the page.

/**
 * @typedef {{text: string, start: number, end: number}} Draft code, and its selection
 * @typedef {{from: number, to: number, insert: string, start: number, end: number}} Change
 *   what replaces a stretch of the code, and the selection afterwards
 */

const INDENT = "    ";
const STRING_OR_COMMENT = /#.*|("""|''')[^]*?(?:\1|$)|(["'])(?:\\.|(?!\2).)*\2?/g;

/**
 * @param {string} text
 * @param {number} place
 */
const lineStart = (text, place) => text.slice(0, place).lastIndexOf("\n") + 1;

/** @param {string} text */
const indentOf = (text) => text.search(/[^ ]|$/);

/**
 * @param {number} from
 * @param {number} to
 * @param {string} before the new text before the caret
 * @param {string} after
 * @returns {Change}
 */
function replace(from, to, before, after = "") {
  const caret = from + before.length;
  return { from, to, insert: before + after, start: caret, end: caret };
}

/**
 * Read the code up to the caret. Return it with its comments and strings blanked out, the
 * place of the innermost open bracket, and the indent of the statement or entry at hand.
 * @param {Draft} draft
 */
function context({ text, start }) {
  const code = text
    .slice(0, start)
    .replace(STRING_OR_COMMENT, (found) => (found[0] === "#" ? " " : "_").repeat(found.length));
  const open = [];
  let line = 0;
  for (const { 0: sign, index } of code.matchAll(/[()[\]{}\n]/g)) {
    if (sign === "\n") line = index + 1;
    else if ("([{".includes(sign)) open.push({ index, line });
    else line = open.pop()?.line ?? line;
  }
  return { code, bracket: open.at(-1)?.index, line, indent: indentOf(text.slice(line, start)) };
}

/** @param {Draft} draft */
export function newLine(draft) {
  const { text, start, end } = draft;
  const { code, bracket, line, indent } = context(draft);
  const margin = `\n${" ".repeat(indent)}`;
  if (bracket === undefined || bracket < line) {
    const opensBlock = bracket === undefined && code.slice(line).trimEnd().endsWith(":");
    return replace(start, end, opensBlock ? margin + INDENT : margin);
  }
  if (code.slice(bracket + 1).trim()) {
    return replace(start, end, `\n${" ".repeat(bracket + 1 - lineStart(text, bracket))}`);
  }
  return replace(start, end, margin + INDENT, /[)\]}]/.test(text.charAt(end)) ? margin : "");
}

/**
 * Put a closing bracket that begins a line under the start of the line that opened it.
 * @param {Draft} draft
 * @param {string} sign
 */
export function closeBracket(draft, sign) {
  const { text, start, end } = draft;
  const from = lineStart(text, start);
  const { bracket } = context(draft);
  if (bracket === undefined || text.slice(from, start).trim()) return null;
  return replace(from, end, " ".repeat(indentOf(text.slice(lineStart(text, bracket)))) + sign);
}

/**
 * Within an indent, delete back to the level before.
 * @param {Draft} draft
 */
export function backspace({ text, start, end }) {
  const before = text.slice(lineStart(text, start), start);
  if (start < end || !/^ +$/.test(before)) return null;
  return replace(start - (before.length % INDENT.length || INDENT.length), start, "");
}

/**
 * Rewrite the selected lines near their starts, and keep the selection on the same code.
 * @param {Draft} draft
 * @param {(lines: string[]) => string[]} rewrite
 * @returns {Change}
 */
function changeLines({ text, start, end }, rewrite) {
  const from = lineStart(text, start);
  // A selection that ends at the start of a line holds nothing of that line.
  const last = start < end && text[end - 1] === "\n" ? end - 1 : end;
  const to = `${text}\n`.indexOf("\n", last);
  const lines = text.slice(from, to).split("\n");
  const changed = rewrite(lines);
  const insert = changed.join("\n");
  const newStart = Math.max(from, start + changed[0].length - lines[0].length);
  if (start === end) return { from, to, insert, start: newStart, end: newStart };
  const newEnd = Math.max(from + lineStart(insert, Infinity), end + insert.length - (to - from));
  return { from, to, insert, start: start === from ? from : newStart, end: newEnd };
}

/** @param {Draft} draft */
export function indent(draft) {
  return changeLines(draft, (lines) => lines.map((line) => INDENT + line));
}

/** @param {Draft} draft */
export function dedent(draft) {
  return changeLines(draft, (lines) => lines.map((line) => line.replace(/^( {1,4}|\t)/, "")));
}

/** @param {Draft} draft */
export function toggleComment(draft) {
  return changeLines(draft, (lines) => {
    const chosen = lines.length === 1 ? lines : lines.filter((line) => line.trim());
    if (chosen.every((line) => /^\s*#/.test(line))) {
      return lines.map((line) => line.replace(/# ?/, ""));
    }
    const column = Math.min(...chosen.map(indentOf));
    return lines.map((line) =>
      chosen.includes(line) ? `${line.slice(0, column)}# ${line.slice(column)}` : line,
    );
  });
}
