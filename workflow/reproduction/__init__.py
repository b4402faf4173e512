"""What is particular to the paper: its experiments, tables, figures and checks.

The modules that the Snakefile imports load nothing slow, such as NumPy, at module level.
"""

import gc
import sys

from reproduction.released import Moved

sys.meta_path.append(Moved())

# A job's imports make many objects and no garbage, and searching them for it takes a fifth of
# their time. `jobs.job.execute` lowers the threshold again.
if hasattr(sys.modules["__main__"], "snakemake"):
    gc.set_threshold(1_000_000)
