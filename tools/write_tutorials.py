"""Write each notebook as a page of docs/tutorials, with the output and the pictures of a run at full size.

    PLATES=FOLDER/Matthews2016 OBSERVATIONS=FOLDER python tools/write_tutorials.py [NAME ...]
    python tools/write_tutorials.py --text-only [NAME ...]

A NAME is one such as 5_piles, and the default is all. The notebooks themselves stay free of outputs. After a run,
look at the pictures, and check that the text still describes them.

Two entries in a code cell's metadata shape its page. "pictures" lists a description of each picture that the cell
draws, for readers who cannot see it. The tag "progress" leaves out what the cell prints.
"""

import argparse
import base64
import io
import os
import re
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat
from nbformat import NotebookNode
from PIL import Image

ROOT = Path(__file__).parents[1]
NOTEBOOKS, PAGES = ROOT / "notebooks", ROOT / "docs/tutorials"
# The text of these lessons describes results from real data, whose folder an environment variable names.
DATA = {"6_tomography_and_the_geoid": "OBSERVATIONS", "8_the_past_of_a_run": "PLATES"}
WIDEST_PIXELS = 1100
CODE_AND_PRINTED = re.compile(r"^```python\n(.*?)\n```\n(?:\n```text\n(.*?)\n```\n)?", re.MULTILINE | re.DOTALL)


def read(name: str) -> NotebookNode:
    return nbformat.read(NOTEBOOKS / f"{name}.ipynb", as_version=4)


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def pictures_of(name: str, cell: NotebookNode) -> dict[str, str]:
    """Return the descriptions of a cell's pictures, by their paths from the page."""
    descriptions = cell.metadata.get("pictures", [])
    return {f"pictures/{name}-{cell.id}-{number}.png": text for number, text in enumerate(descriptions, 1)}


def with_links_from_the_page(text: str) -> str:
    """Turn a notebook's links to ../docs/PAGE.md, and to other notebooks, into links from docs/tutorials."""
    text = text.replace("](../docs/tutorials/", "](").replace("](../docs/", "](../")
    return re.sub(r"\]\((\w+)\.ipynb", r"](\1.md", text)


def page_of(name: str, printed: list[str]) -> str:
    """Return a notebook's page, given what each of its code cells has printed."""
    blocks, outputs = [], iter(printed)
    for cell in read(name).cells:
        if cell.cell_type == "markdown":
            blocks.append(with_links_from_the_page(cell.source))
            continue
        blocks.append(f"```python\n{cell.source}\n```")
        if text := next(outputs):
            blocks.append(f"```text\n{text}\n```")
        blocks += [f"![{description}]({path})" for path, description in pictures_of(name, cell).items()]
    blocks.append(f"To run this lesson, start `./notebooks.sh` and open `{name}.ipynb`.")
    blocks.append("<!-- Written by tools/write_tutorials.py. Change the notebook, not this page. -->")
    return "\n\n".join(blocks) + "\n"


def printed_on_the_page(name: str) -> list[str]:
    """Return what each code cell printed when the page was last run. The code must not have changed since."""
    page = PAGES / f"{name}.md"
    found = CODE_AND_PRINTED.findall(page.read_text(encoding="utf-8")) if page.exists() else []
    if [code for code, _ in found] != [cell.source for cell in code_cells(read(name))]:
        raise SystemExit(f"The code of {name} is not that of its page. Run: python tools/write_tutorials.py {name}")
    return [text for _, text in found]


def printed_by(cell: NotebookNode) -> str:
    """Return a cell's standard output, and its value unless that is a picture."""
    pieces = []
    for output in cell.outputs:
        if output.get("name") == "stdout":
            pieces.append(output.text)
        elif output.get("name") == "stderr":
            print(output.text, file=sys.stderr)
        elif "image/png" not in output.data:
            pieces.append(output.data["text/plain"])
    lines = [] if "progress" in cell.metadata.get("tags", ()) else "".join(pieces).strip("\n").splitlines()
    return "\n".join(line.rstrip() for line in lines)


def drawn_by(cell: NotebookNode) -> list[bytes]:
    return [base64.b64decode(each.data["image/png"]) for each in cell.outputs if "image/png" in each.get("data", {})]


def save_compactly(png: bytes, path: Path) -> None:
    """Rounding the colours to multiples of 4 saves a third. A palette would save more, but draws false contours."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.thumbnail((WIDEST_PIXELS, image.height), Image.Resampling.LANCZOS)
    path.parent.mkdir(exist_ok=True)
    image.point(lambda value: min(255, (value + 2) // 4 * 4)).save(path, optimize=True)


def run(name: str) -> list[str]:
    """Execute a notebook in an empty folder, replace its pictures, and return what each code cell has printed."""
    notebook = read(name)
    data = {DATA[name]: str(Path(os.environ[DATA[name]]).resolve())} if name in DATA else {}
    with tempfile.TemporaryDirectory() as folder:
        nbclient.NotebookClient(notebook, resources={"metadata": {"path": folder}}).execute(env=os.environ | data)
    pictures = {}
    for cell in code_cells(notebook):
        paths, drawn = pictures_of(name, cell), drawn_by(cell)
        if len(paths) != len(drawn):
            raise SystemExit(f"Cell '{cell.id}' of {name} draws {len(drawn)} pictures, but describes {len(paths)}.")
        pictures.update(zip(paths, drawn, strict=True))
    for stale in PAGES.glob(f"pictures/{name}-*.png"):
        stale.unlink()
    for path, png in pictures.items():
        save_compactly(png, PAGES / path)
    return [printed_by(cell) for cell in code_cells(notebook)]


def main() -> None:
    known = sorted(path.stem for path in NOTEBOOKS.glob("*.ipynb"))
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", default=known, metavar="NAME", help="default: all notebooks")
    parser.add_argument("--text-only", action="store_true", help="run nothing, and keep the output and the pictures")
    arguments = parser.parse_args()
    for name in arguments.names:
        if name not in known:
            parser.error(f"there is no notebook '{name}'. The names are {', '.join(known)}.")
        if name in DATA and not arguments.text_only and not os.environ.get(DATA[name]):
            parser.error(f"{name} needs real data. Set {DATA[name]} to their folder, as docs/tutorials/index.md says.")
    for name in arguments.names:
        printed = printed_on_the_page(name) if arguments.text_only else run(name)
        (PAGES / f"{name}.md").write_text(page_of(name, printed), encoding="utf-8")
        print(f"Wrote docs/tutorials/{name}.md", flush=True)


if __name__ == "__main__":
    main()
