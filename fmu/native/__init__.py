"""The native back end: a C runtime that reads the numbers which the blocks computed."""
