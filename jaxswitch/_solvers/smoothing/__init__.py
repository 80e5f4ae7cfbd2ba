"""The relaxation with an entropy term, whose optimum is unique and differentiable."""
