"""Units, the streams that join them, and the flowsheet that makes one network of cells of them. They know no chemistry."""
