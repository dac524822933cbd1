"""P1 finite elements on DOLFINx and PETSc, for any dimension and rank count."""
