"""A scenario file, validated and in SI units."""
