"""The parts of ``peers.py``, which runs polesweep beside other methods."""
