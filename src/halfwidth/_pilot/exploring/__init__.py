"""The first steps of the pilot: a plain sample, rays into the tails, and gradients."""
