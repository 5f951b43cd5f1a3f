# From a seed to uniforms, and from uniforms to draws.
