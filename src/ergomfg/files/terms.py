from ergomfg.files.entries import *  # noqa: F403
