"""What is particular to the paper: its experiments, tables, figures and checks.

The modules that the Snakefile imports load nothing slow, such as NumPy, at module level.
"""

import sys

from reproduction.released import Moved

sys.meta_path.append(Moved())
