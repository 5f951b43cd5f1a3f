"""Input models. Each is a function of uniforms, through one of the samplers of mc_ext."""
