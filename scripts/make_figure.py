"""Draw the README's picture, with LibreOffice and Poppler: python scripts/make_figure.py"""

import subprocess
import tempfile
from pathlib import Path

from PIL import Image, ImageOps

from cdecomp.__main__ import _example

labels = {"income < 19": "family income under $10,000", "school": "years of schooling"}
with tempfile.TemporaryDirectory() as folder:
    _example().report(Path(folder, "report.docx"), labels=labels)
    for command in (
        "soffice --headless --convert-to pdf report.docx",
        "pdftoppm -png -r 60 -l 3 report.pdf page",
    ):
        subprocess.run(command.split(), cwd=folder, check=True)
    files = sorted(Path(folder).glob("page*.png"))
    pages = [ImageOps.expand(Image.open(each), 1, "grey") for each in files]
sheet = Image.new("RGB", (sum(page.width for page in pages), pages[0].height))
for j, page in enumerate(pages):
    sheet.paste(page, (j * page.width, 0))
sheet.quantize(64).save(Path(__file__).parents[1] / "docs" / "report.png", optimize=True)
