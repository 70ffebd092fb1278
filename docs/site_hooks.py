"""MkDocs hooks that make a site of pages which are written to be read in the repository.

The navigation follows the folders, the README becomes the front page, and links are adjusted to match.
"""

import posixpath
import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PARTS = {"start": "Start", "how-to": "How-to", "reference": "Reference", "method": "Method"}
# Files outside docs/ that pages link to, each with its place in the site.
OUTSIDE = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "contributing.md",
    "CITATION.cff": "CITATION.cff.txt",
    "LICENSE": "LICENSE.txt",
    **{f"examples/{script.name}": f"examples/{script.name}.txt" for script in ROOT.glob("examples/*.py")},
}
LOCAL_LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#\s]+(?=[)#])")


class ExamplesAsCode(griffe.Extension):
    """Griffe keeps the lines of a doctest only under the heading "Examples", not "Example"."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = re.sub(r"^Example:$", "Examples:", obj.docstring.value, flags=re.MULTILINE)


def pages_in(folder):
    """The folder's pages in the order of their file names, then a section for each folder within it."""
    pages = [page.relative_to(DOCS).as_posix() for page in sorted(folder.glob("*.md"))]
    inner = [path for path in sorted(folder.iterdir()) if any(path.glob("*.md"))]
    return pages + [{path.name.capitalize(): pages_in(path)} for path in inner]


def place_in_site(path):
    """Where a path of the repository is in the site. A folder stands for its first page."""
    if path in OUTSIDE:
        return OUTSIDE[path]
    return pages_in(ROOT / path)[0] if (ROOT / path).is_dir() else path.removeprefix("docs/")


def on_config(config):
    config.nav = [
        {"Overview": "index.md"},
        *({title: pages_in(DOCS / folder)} for folder, title in PARTS.items()),
        {"For contributors": ["contributing.md", "architecture.md"]},
    ]


def on_files(files, config):
    for path, place in OUTSIDE.items():
        files.append(File.generated(config, place, abs_src_path=str(ROOT / path)))


def on_page_markdown(markdown, page, **_):
    folder = Path(page.file.abs_src_path).parent.relative_to(ROOT).as_posix()

    def adjusted(link):
        target = posixpath.normpath(posixpath.join(folder, link[0]))
        if not (ROOT / target).exists():  # code that looks like a link, or a broken one for MkDocs to report
            return link[0]
        return posixpath.relpath(place_in_site(target), posixpath.dirname(page.file.src_uri) or ".")

    return LOCAL_LINK.sub(adjusted, markdown)
