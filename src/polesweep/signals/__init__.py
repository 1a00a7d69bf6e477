"""Random vibration, band levels and impulse responses, from a surrogate's outputs."""
