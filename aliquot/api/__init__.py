"""The public functions and their results, which `aliquot` exports."""
