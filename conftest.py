"""Settings for the tests and for nbval."""

import gc
import os
from pathlib import Path

import pytest
from default_settings import use_default_settings

# SymPy makes millions of small objects, and at Python's default of 700 the search for
# cycles among them takes a good part of the time.
OBJECTS_BETWEEN_COLLECTIONS = 100_000
# nbval compares no pictures, so a kernel need not draw each twice to trim its margins.
KERNEL_SETTINGS = f"""\
import gc
gc.set_threshold({OBJECTS_BETWEEN_COLLECTIONS})
c.InlineBackend.print_figure_kwargs = {{"bbox_inches": None}}
"""

use_default_settings()
gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
Path(os.environ["IPYTHONDIR"], "profile_default").mkdir()
Path(os.environ["IPYTHONDIR"], "profile_default", "ipython_config.py").write_text(
    KERNEL_SETTINGS
)


def pytest_collectstart(collector: pytest.Collector) -> None:
    # A slider's HTML is a set of pictures, and those differ between machines.
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("text/html",)
