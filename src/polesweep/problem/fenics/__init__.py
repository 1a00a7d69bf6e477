"""Assembly with DOLFINx. Its versions and scalar types are met here alone."""
