// What passes between the page and its worker.

type OutputKind = "stdout" | "stderr" | "value" | "traceback" | "html" | "png";
/** `forms` is the JSON of Jupyter's MIME bundle, for the downloaded notebook. */
type Output = { kind: OutputKind; data: string; forms?: string };

/** How a cell ended. "check" is a failed assert; the last two are the end of Python. */
type Outcome = "ok" | "check" | "error" | "stopped" | "crashed";

/** With it come the names that the cell takes from other cells, and those that it gives. */
type Ending = { outcome: Outcome; reads: string[]; binds: string[] };

/** The page's first message. `afresh` says that the last start failed. */
type Start = { afresh: boolean; touchPoints: number };

type Progress = { type: "progress"; bytes: number } | { type: "starting" };
type Message = Progress | ({ type: "output" } & Output) | ({ type: "done" } & Ending);
