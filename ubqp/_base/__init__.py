"""What both halves stand on: errors, clocks, the cost model, the machine and the compiler."""
