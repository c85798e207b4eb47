"""What an edge may pass through. Each module states all that its converter means."""
