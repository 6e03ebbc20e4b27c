"""What a batch, a filter and a plant share."""
