"""Build the manual from the checkout: python -m sphinx -W -c docs . build/manual"""

import os
import sys
from pathlib import Path

import cdecomp

sys.path.insert(0, str(Path(__file__).parent))
# The lessons' kernels inherit these. A progress bar would count as a warning.
os.environ.update(TQDM_DISABLE="1", OMP_NUM_THREADS="1")
os.environ.pop("MPLBACKEND", None)

project = "cdecomp"
release = cdecomp.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "manual"]
root_doc = "README"
include_patterns = ["README.rst", "docs/*", "vignettes/*", "benchmarks/reports/*"]
exclude_patterns = ["**/*.ipynb"]

myst_heading_anchors = 3
nb_custom_formats = {".qmd": "manual.read_lesson"}
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 120
nb_output_stderr = "warn"

autodoc_member_order = "bysource"
autodoc_typehints = "none"
default_role = "literal"
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_title = "cdecomp"
html_show_copyright = False
html_static_path = ["manual.css"]
html_css_files = ["manual.css"]
