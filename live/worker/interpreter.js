// Start Pyodide on files that are already on their way, and move bytecode in and out.

export const RUNTIME = ["pyodide.mjs", "pyodide.asm.mjs", "pyodide.asm.wasm", "python_stdlib.zip"];
const SITE_PACKAGES = "import site; site.getsitepackages()[0]";
const BYTECODE_FILE = "/tmp/bytecode";

/**
 * @typedef {object} Interpreter
 * @property {(code: string) => unknown} run
 * @property {(name: string) => any} module
 * @property {(bytecode: Uint8Array) => void} learn takes what `compiled` gave
 * @property {() => Uint8Array<ArrayBuffer> | null} compiled all bytecode, if some of it is new
 */

/**
 * @typedef {object} Parts
 * @property {string} base Pyodide's address
 * @property {Map<string, Blob | Promise<Blob>>} files the runtime, the lock and the archives
 * @property {number} touchPoints the page's `navigator.maxTouchPoints`
 */

/** @param {Blob | Promise<Blob> | undefined} file */
async function importFile(file) {
  const script = new Blob([(await file) ?? ""], { type: "text/javascript" });
  return import(URL.createObjectURL(script));
}

/**
 * Return a promise that fails if the WebAssembly does, which Pyodide would only log.
 * @returns {Promise<never>}
 */
function webAssemblyFailure() {
  const instantiate = WebAssembly.instantiateStreaming;
  return new Promise((_, reject) => {
    WebAssembly.instantiateStreaming = (source, imports) => {
      const instance = instantiate(source, imports);
      instance.catch((cause) => reject(new Error("its WebAssembly did not compile", { cause })));
      return instance;
    };
  });
}

/** @param {Parts} parts */
async function startPyodide({ base, files, touchPoints }) {
  // An iPad calls itself a Mac. Pyodide tells them apart by this, which a worker lacks.
  Object.defineProperty(navigator, "maxTouchPoints", { value: touchPoints });
  // So that a file which is missing is reported as that, and not by what follows from it.
  await Promise.all(RUNTIME.map((name) => files.get(name)));
  // Pyodide would fetch these itself, with no word of its progress or of a failure.
  const network = self.fetch;
  self.fetch = async (url, options) => {
    const file = files.get(String(url).replace(base, ""));
    if (!file) return network(url, options);
    const type = String(url).endsWith(".wasm") ? "application/wasm" : "";
    return new Response(await file, { headers: { "Content-Type": type } });
  };
  const { loadPyodide } = await importFile(files.get("pyodide.mjs"));
  const { default: createPyodideModule } = await importFile(files.get("pyodide.asm.mjs"));
  const pyodide = await Promise.race([
    webAssemblyFailure(),
    loadPyodide({ indexURL: base, createPyodideModule, env: { MPLBACKEND: "agg" } }),
  ]);
  self.fetch = network;
  return pyodide;
}

/**
 * @param {Parts} parts
 * @returns {Promise<Interpreter>}
 */
export async function startInterpreter(parts) {
  const pyodide = await startPyodide(parts);
  // WebKit cannot end a worker while it stays in WebAssembly, so Stop would leave a loop
  // running. With this, Python keeps returning to JavaScript to look for an interrupt.
  pyodide.setInterruptBuffer(new Uint8Array(1));

  // Unlike loadPackage, this leaves each compiled module unlinked until it is imported.
  const extractDir = pyodide.runPython(SITE_PACKAGES);
  for (const [name, file] of parts.files) {
    if (RUNTIME.includes(name) || name.endsWith(".json")) continue;
    pyodide.unpackArchive(await (await file).arrayBuffer(), "zip", { extractDir });
  }
  // Imports make many objects and no garbage, so looking for it only costs time.
  pyodide.runPython("import gc, bytecode; gc.disable(); bytecode.remember()");
  const bytecode = pyodide.pyimport("bytecode");

  return {
    run: (code) => pyodide.runPython(code),
    module: (name) => pyodide.pyimport(name),
    learn(bytes) {
      pyodide.FS.writeFile(BYTECODE_FILE, bytes);
      bytecode.load(BYTECODE_FILE);
      pyodide.FS.unlink(BYTECODE_FILE);
    },
    compiled() {
      if (!bytecode.save(BYTECODE_FILE)) return null;
      const bytes = pyodide.FS.readFile(BYTECODE_FILE);
      pyodide.FS.unlink(BYTECODE_FILE);
      return bytes;
    },
  };
}
