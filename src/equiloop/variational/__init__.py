"""The action in each discretisation, and its critical points: starts, descent and refinement."""
