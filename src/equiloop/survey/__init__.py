"""Many starts or orbits over MPI ranks, and telling orbits apart."""
