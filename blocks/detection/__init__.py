"""Zone filters, and the decisions made from their innovations."""
