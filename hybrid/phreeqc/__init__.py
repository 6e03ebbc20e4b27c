"""The only code that touches phreeqpy: the library, sessions, input text and initial waters."""
