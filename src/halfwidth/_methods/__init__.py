"""The sampling methods: how each lays out its points, and where a run may stop."""
