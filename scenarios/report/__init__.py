"""Reports: pages made of sections, and the figures in them."""
