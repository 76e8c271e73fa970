import geodirstat

project = "geodirstat"
author = "The geodirstat developers"
copyright = f"2026, {author}"
release = geodirstat.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "furo"
html_title = project
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_default_options = {"members": True, "inherited-members": True}
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False


def _name_as_typed(app, domain, kind, content):
    """Show ``GeoDataFrame.dirstat.ellipse`` with no package before it, and no ``self``."""
    for signature in content.parent.children:
        for node in list(signature.findall(lambda n: n.tagname == "desc_addname")):
            if node.astext() == "geopandas.":
                node.parent.remove(node)


def _without_self(app, what, name, obj, options, signature, returns):
    return (signature or "").replace("(/, ", "(").replace("(self, /, ", "(") or None, returns


def setup(app):
    app.connect("object-description-transform", _name_as_typed)
    app.connect("autodoc-process-signature", _without_self)
