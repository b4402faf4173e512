# Redo what an interrupted run left half done.
rerun-incomplete: true
