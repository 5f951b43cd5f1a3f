"""Simulation studies: generate, analyse and record, over a design of conditions."""
