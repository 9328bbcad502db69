"""Results on the disk: checkpoints, the proof's file, earlier results, and resuming."""
