"""Units, the flowsheet that joins them into one network of cells, and stages. They know no chemistry."""
