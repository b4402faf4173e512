from ergomfg.games.old_pickles import Sampling as Sampling
from ergomfg.games.old_pickles import gathered as gathered
