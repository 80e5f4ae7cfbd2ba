"""pandapower nets: in under the DC model or the loss model, and out with a plan applied."""
