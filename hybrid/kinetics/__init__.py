"""Model declarations, and the tracing that turns their rate laws into compiled code and BASIC."""
