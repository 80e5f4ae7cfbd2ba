"""A problem's scenarios in batches, over devices, into one report: for `solve` and `study`."""
