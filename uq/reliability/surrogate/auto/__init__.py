"""The default method for a probability or a quantile. Start reading at `method.py`."""
