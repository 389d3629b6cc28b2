"""The event engine and the batch engine, behind one stepper."""
