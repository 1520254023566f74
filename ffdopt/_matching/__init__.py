"""The most rows within a tolerance, and matched groups: `largest`."""
