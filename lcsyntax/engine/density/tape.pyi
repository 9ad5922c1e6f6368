from lcsyntax.engine.program import TapeCode
from lcsyntax.support.arrays import Floats

def node_values(code: TapeCode, theta: Floats) -> Floats: ...
