"""The Python of a live page, run in CPython."""

import shell


class Page:
    """A shell, and the outputs of the cell that it ran last."""

    def __init__(self):
        self.outputs = []
        self.forms = []
        self._shell = shell.Shell(self._receive)

    def _receive(self, kind, data, forms):
        self.outputs.append((kind, data))
        self.forms.append(forms)

    def run(self, position, source):
        self.outputs.clear()
        return self._shell.run(position, source)

    def text(self, *kinds):
        return "".join(data for kind, data in self.outputs if kind in kinds)
