"""Which inputs drive an output, and which drive an event."""
