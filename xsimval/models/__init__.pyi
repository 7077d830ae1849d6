from .automata import price_automata as price_automata
from .autoregressive import arma as arma
from .fractional import arfima as arfima
from .market import lls as lls
