"""Two ranks, each on its own, use two preconditioners in opposite orders."""
import sys

import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402

rank = PETSc.COMM_WORLD.rank
mat = PETSc.Mat().create(PETSc.COMM_SELF)
mat.setSizes(20)
mat.setFromOptions()
mat.setUp()
x, y = mat.createVecs()
x.set(1)
for kind, count in [("circulant", 3), ("direct", 7)][::-1 if rank else 1]:
    pc = PETSc.PC().create(PETSc.COMM_SELF)
    pc.setOperators(mat)
    pc.setType(kind)
    for _ in range(count * (rank + 1)):
        pc.apply(x, y)
