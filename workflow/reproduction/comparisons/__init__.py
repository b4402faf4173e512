"""Any methods on any games, at equal error: the files of config/comparisons."""
