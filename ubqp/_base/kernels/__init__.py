"""Support for compiled loops: the compiler, its cache, SIMD values and graphs."""
