"""Programs that run one trial a call: seeding, routing, tracing and compiling their draws."""
