"""Say in a few lines what went wrong in a cell, and where."""

import itertools
import traceback

from ipython_stand_in import PACKAGES, NotOnThisPage

# A longer chain of calls shows its first, which is in the reader's cell, and its last.
MOST_CALLS = 4


def cell_file(position: int) -> str:
    """Return the file name under which a cell is compiled."""
    return f"<cell {position}>"


def _call(frame: traceback.FrameSummary, position: int) -> str:
    cell = "This cell" if frame.filename == cell_file(position) else "An earlier cell"
    function = "" if frame.name == "<module>" else f", in {frame.name}"
    return f"{cell}, line {frame.lineno}{function}:\n    {frame.line}\n"


def short_traceback(error: BaseException, position: int) -> str:
    """Return the calls in the page's own cells, and then the error's message."""
    report = traceback.TracebackException.from_exception(error)
    frames = [frame for frame in report.stack if frame.filename.startswith("<cell ")]
    # A line with %time is two calls, and a recursion is many.
    calls = [call for call, _ in itertools.groupby(_call(f, position) for f in frames)]
    if len(calls) > MOST_CALLS:
        calls[1 : 1 - MOST_CALLS] = ["…\n"]
    message = "".join(report.format_exception_only())
    if isinstance(error, NotOnThisPage):
        message = str(error)
    elif isinstance(error, ModuleNotFoundError) and error.name:
        # Pyodide's own advice is about its installer, which the page does not have.
        lack = NotOnThisPage(f"the module {error.name}", PACKAGES)
        message = f"ModuleNotFoundError: {lack}"
    # A syntax error has no calls, and names its place in the message.
    message = message.replace(f'  File "{cell_file(position)}"', "This cell")
    return "".join([*calls, message]).rstrip()
