"""MkDocs' hooks: the pages that live outside docs/, the docstrings, and formulas as MathML."""

import ast
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parent.parent
OUTSIDE = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "CONTRIBUTING.md": "contributing.md",
}


def exported(folder):
    tree = ast.parse((ROOT / "python" / folder / "__init__.py").read_text())
    assignments = (node for node in tree.body if isinstance(node, ast.Assign))
    return next(ast.literal_eval(a.value) for a in assignments if a.targets[0].id == "__all__")


def docstrings():
    lines = ["# Docstrings", "What `help` shows for each name in the [reference](reference.md)."]
    for folder in ("vexgame", "vexgame/plot", "vexgame/examples"):
        module = folder.replace("/", ".")
        names = [name for name in exported(folder) if name not in ("examples", "plot")]
        lines += [f"## `{module}`"]
        lines += [f"::: {module}.{name}\n    options: {{heading_level: 3}}" for name in names]
    return "\n\n".join(lines)


def on_files(files, config):
    for source, name in OUTSIDE.items():
        text = (ROOT / source).read_text().replace("](docs/", "](")
        files.append(File.generated(config, name, content=text))
    files.append(File.generated(config, "api.md", content=docstrings()))
    return files


def on_page_markdown(markdown, **_):
    for source, name in OUTSIDE.items():
        markdown = re.sub(rf"\]\((\.\./)?{source}", f"]({name}", markdown)

    def typeset(found):
        return f'<div class="formula">{convert(found[1], display="block")}</div>'

    return re.sub(r"^```math\n(.*?)\n```", typeset, markdown, flags=re.DOTALL | re.MULTILINE)
