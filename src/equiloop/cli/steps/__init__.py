"""The workflow's own steps, as `python -m equiloop.cli.steps STEP WORD...`. They are not public.

A step is a function whose parameters are the words of its rule's command, in workflow/rules/. A rule names
a store by the file zarr.json inside it, so a parameter that ends in `_json` has the store as its parent.
Each step is a process of its own, and imports only what it needs.
"""
