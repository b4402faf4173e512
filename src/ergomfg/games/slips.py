from ergomfg.games.warning import warn as warn
