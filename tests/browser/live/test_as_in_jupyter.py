"""Output comes as it does in Jupyter, and Jupyter's habits work or are named."""

from playwright.sync_api import expect

HABITS = """\
from IPython.display import HTML, Markdown, Math
import matplotlib.pyplot as plt
%matplotlib inline
%timeit -n2 -r2 sum(range(9))
gl.solve?
help(gl.orbit)
display(Markdown("### Head"), HTML("<kbd>key</kbd>"), Math("x^2"))
plt.plot([0, 1]);"""


def test_output_comes_at_once_in_order_and_whole(chapter):
    live = chapter()
    cell = live.parameters
    output = cell.locator(".cell_output")
    live.run(cell, "print('a'); display(1); print('b'); print('0 %\\r9 %')")
    assert output.inner_text().split() == ["a", "1", "b", "9", "%"]

    live.run(cell, "for k in range(400): print(k, k, k)")
    expect(output).to_contain_text("399 399 399")

    live.edit(cell, "print('under way', end='')\nwhile True: pass")
    cell.locator("textarea").press("Shift+Enter")
    expect(output).to_have_text("under way")
    live.press("Stop")
    assert "Stopped" in live.finish()
    expect(output).to_have_text("under way")


def test_habits_from_jupyter(chapter):
    live = chapter()
    cell = live.parameters
    live.run(cell, HABITS)
    output = cell.locator(".cell_output")
    for text in ("2 loops each", "Signature: gl.solve(", "Help on function orbit"):
        expect(output).to_contain_text(text)
    for element in ("h3", "kbd", "mjx-container", "img"):
        expect(output.locator(element)).to_have_count(1)

    for source in ("input()", "!pip install pandas", "import pandas", "%debug"):
        live.run(cell, source)
        expect(cell.locator(".live-trouble")).to_contain_text(source)
        expect(cell.locator(".live-trouble")).to_contain_text("This page lacks")
        expect(cell.locator(".live-trouble")).not_to_contain_text("micropip")
