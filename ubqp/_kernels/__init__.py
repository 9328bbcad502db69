"""Support for compiled loops: the compiler settings, SIMD values and the clock."""
