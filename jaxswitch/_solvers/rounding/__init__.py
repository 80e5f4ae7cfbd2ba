"""From probabilities to switches."""
