"""`hybrid app`: a page on this computer for editing and running cases. It holds no science."""
