"""The moves. `registry` has a record of each one's traits, and the other modules are kernels."""

from tempering._numerics.moves.registry import MOVES, Move, Temperature, register_move
