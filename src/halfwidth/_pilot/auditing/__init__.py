"""The search for places that matter, and that a run would seldom or never meet."""
