"""A study's `budget`: its keys, its split among the stages, and the stage of the emulator."""
