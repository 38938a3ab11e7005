"""What a run stores: its folder, checkpoints, statistics, frames, ParaView files and grids."""
