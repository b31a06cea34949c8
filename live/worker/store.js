// Keep the bytecode in the browser, for the next chapter and for a start after Stop.
// A browser may refuse the storage; the next start is then as slow as the first.

const STORE = "geco-live";
// Outside the folder of this version, so that a book has one entry through all its builds.
const ENTRY = new URL("../../worker/bytecode", import.meta.url);
const CHECKSUM = "Bytecode-Checksum";

/** @param {Uint8Array<ArrayBuffer>} bytes */
async function checksum(bytes) {
  return new Uint8Array(await crypto.subtle.digest("SHA-256", bytes)).join();
}

/** @returns {Promise<Uint8Array | null>} */
export async function storedBytecode() {
  try {
    const store = await caches.open(STORE);
    const entry = await store.match(ENTRY);
    if (!entry) return null;
    const bytecode = new Uint8Array(await entry.arrayBuffer());
    // Python trusts its bytecode, and damage would fail every later start.
    if (entry.headers.get(CHECKSUM) === (await checksum(bytecode))) return bytecode;
    await store.delete(ENTRY);
  } catch (refusal) {
    console.info("Python's bytecode was not read:", refusal);
  }
  return null;
}

/** @param {Uint8Array<ArrayBuffer> | null} bytecode */
export async function storeBytecode(bytecode) {
  if (!bytecode) return;
  try {
    const headers = { [CHECKSUM]: await checksum(bytecode) };
    await (await caches.open(STORE)).put(ENTRY, new Response(bytecode, { headers }));
  } catch (refusal) {
    console.info("Python's bytecode was not stored:", refusal);
  }
}
