"""A reader's model in the first cell of "Your own model" runs through the chapter."""

import pytest
from chapters import read
from nbclient import NotebookClient

MAKE = """
model = gl.ReactionSystem.from_reactions(reactions, species)
show_equations(model)
"""
VACCINATION = """
species = S, I, R, V = sp.symbols("S I R V")
reactions = [(I - S, 0.3 * S * I), (R - I, 0.1 * I), (V - S, 0.01 * S)]
y0, t_span = {"S": 0.99, "I": 0.01, "R": 0, "V": 0}, (0, 200)
"""
ROBERTSON = """
species = A, B, C = sp.symbols("A B C")
reactions = [(B - A, 0.04 * A), (A - B, 1e4 * B * C), (C - B, 3e7 * B**2)]
y0, t_span = [1, 0, 0], (0, 40)
"""


@pytest.mark.parametrize(
    ("model", "message"),
    [(VACCINATION, "Reached the end"), (ROBERTSON, "method='MPRK22'")],
    ids=["vaccination", "Robertson"],
)
def test_the_chapter_runs_with_other_species(model, message, tmp_path):
    notebook = read("own_model")
    cells = {cell.id: cell for cell in notebook.cells}
    cells["own-model-3"].source = model + MAKE
    NotebookClient(notebook, resources={"metadata": {"path": str(tmp_path)}}).execute()

    assert message in cells["own-model-13"].outputs[0].text
    # The two solvers are compared at one time, even if BBKS2 stopped early.
    _, *rows = cells["own-model-16"].outputs[0].data["text/plain"].splitlines()
    ours, radau = ([float(row.split()[k]) for row in rows] for k in (1, 2))
    assert ours == pytest.approx(radau, rel=0.01, abs=1e-6)
