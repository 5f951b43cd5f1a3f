"""The user's function as a stage of the pipeline: plain NumPy, fused, or native."""
