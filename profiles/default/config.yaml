# Redo what an interrupted run left half done.
rerun-incomplete: true
# While a timed job waits for its cores, Snakemake selects jobs again many times a second. The
# default scheduler would start an integer-programming solver each time.
scheduler: greedy
