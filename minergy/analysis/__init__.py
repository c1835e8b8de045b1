"""What a network will do before it runs, its best parameters, and variants side by side."""
