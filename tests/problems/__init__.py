"""Problems with known answers, which the tests, `make coverage` and the benchmarks share."""
