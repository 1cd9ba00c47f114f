"""What `auto` and the active-learning methods share: a design, a belief, and its checks."""
