"""The paper's method: the diffusion geometry, the local Cox and moments fits, and their bias."""
