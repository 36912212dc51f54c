"""What a nozzle loads only when its settings ask: other Cd curves, corrections, uncertainty."""
