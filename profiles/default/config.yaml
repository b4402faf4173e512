# Redo what an interrupted run left half done.
rerun-incomplete: true
# The default scheduler starts an integer-programming solver after every job.
scheduler: greedy
