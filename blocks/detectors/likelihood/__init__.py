"""The likelihood detector: one filter of the healthy cell, and a bank of fault hypotheses."""
