"""What can be studied: anything that has keys and gives numbers."""
