"""A Sphinx extension for the links that plain Markdown cannot ask Sphinx for.

A link may point at an HTML anchor, such as an equation's, or at an entry of the
bibliography; MyST knows headings only. And a library name in code font becomes a link
to the reference. The tests check that every link arrives.
"""

import re

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util.nodes import make_refnode

_ANCHOR = re.compile(r"(eq|fig|prop|box|note|exercise)-")
_REFERENCE = "book/api"


class AnchorLinks(SphinxPostTransform):
    default_priority = 5  # before MyST would call them broken

    def run(self, **options: object) -> None:
        here = self.env.docname
        for link in list(self.document.findall(addnodes.pending_xref)):
            if link["reftype"] != "myst":
                continue
            page, anchor = here, link["reftarget"].lstrip("#")
            if link["refdomain"] == "doc":
                page, anchor = link["reftarget"], link["reftargetid"] or ""
            if _ANCHOR.match(anchor) or (anchor and page == "book/references"):
                words = link[0].deepcopy()
                link.replace_self(
                    make_refnode(self.app.builder, here, page, anchor, words)
                )


def _link_library_names(app: Sphinx, tree: nodes.document, page: str) -> None:
    objects = app.env.domaindata["py"]["objects"]
    for code in list(tree.findall(nodes.literal)):
        name = re.fullmatch(r"(?:gl\.|geco_lib\.)?([\w.]+)(\(.*\))?", code.astext())
        if not name or _is_linked(code):
            continue
        for package in ("geco_lib", "geco_lib.plotting"):
            if entry := objects.get(f"{package}.{name[1]}"):
                link = make_refnode(
                    app.builder, page, _REFERENCE, entry.node_id, code.deepcopy()
                )
                code.replace_self(link)
                break


def _is_linked(node: nodes.Element) -> bool:
    parent = node.parent
    if isinstance(parent, nodes.reference | nodes.title | addnodes.desc_signature):
        return True
    return parent is not None and _is_linked(parent)


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_post_transform(AnchorLinks)
    app.connect("doctree-resolved", _link_library_names)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
