// A second worker for the first visit. It compiles SymPy while the first is busy with
// SciPy and Matplotlib, hands over the bytecode and ends.

import { startInterpreter } from "./interpreter.js";

self.onmessage = async ({ data: parts }) => {
  let bytecode = null;
  try {
    const python = await startInterpreter(parts);
    python.run("import sympy");
    bytecode = python.compiled();
  } finally {
    self.postMessage(bytecode);
    self.close();
  }
};
