import enum

DRAW: int

class Law(enum.IntEnum):
    UNIFORM = 0
    NORMAL = 1
    LOGNORMAL = 2
    EXPONENTIAL = 3
    WEIBULL = 4
    PARETO = 5
    TRIANGULAR = 6
    GAMMA = 7
    BETA = 8
    INTEGERS = 9
    POISSON = 10
    BINOMIAL = 11
    GEOMETRIC = 12
