"""The paper of Berti et al. (arXiv:2511.17234): its printed values, its own definitions, and its tables."""
