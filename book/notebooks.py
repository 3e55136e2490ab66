"""Clean the notebooks and write betbook/ from them, in the current directory (`make export`)."""

from pathlib import Path

from execnb.nbio import read_nb, write_nb
from nbdev.clean import clean_nb
from nbdev.doclinks import nbdev_export


def clean(path: Path) -> None:
    # nbdev_clean either keeps the outputs or drops the tags, and the book needs the opposite.
    notebook = read_nb(path)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = []
    clean_nb(notebook, allowed_cell_metadata_keys=["tags"])
    write_nb(notebook, path)


if __name__ == "__main__":
    for path in Path("nbs").rglob("*.ipynb"):
        if ".ipynb_checkpoints" not in path.parts:
            clean(path)
    nbdev_export.__wrapped__()
