"""Every file that equiloop reads or writes."""
