from .kuramoto import Kuramoto as Kuramoto
from .library import jansen_rit as jansen_rit
from .library import montbrio_pazo_roxin as montbrio_pazo_roxin
from .library import onslow as onslow
from .library import ott_antonsen as ott_antonsen
from .library import stuart_landau as stuart_landau
from .library import wilson_cowan as wilson_cowan
from .mass import Mass as Mass
