# A variable's status in a basis. The numbers are those of `circuitlp.BasisStatus`.

cdef enum:
    AT_LOWER = 0
    IN_BASIS = 1
    AT_UPPER = 2
    BETWEEN = 3  # nonbasic and at zero, but during a crossover anywhere
