"""The parts that the steps and the forms are built from."""
