"""What a run writes: statistics, ParaView files, checkpoints and pictures."""
