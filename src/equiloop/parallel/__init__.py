"""MPI ranks: joining them, sharing work among them, and keeping two runs apart."""
