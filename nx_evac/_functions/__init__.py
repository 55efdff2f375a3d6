"""The public functions. Each reads through the adapter, asks the engine, and writes back."""
