"""What all else stands on: errors, clocks, the cost model, the machine and the compiler."""
